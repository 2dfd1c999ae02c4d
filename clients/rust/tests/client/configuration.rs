use coatcheck_client::{Client, Config};

use crate::server::config;

fn at(addr: &str) -> Config {
    Config { addr: Some(addr.into()), ..Config::default() }
}

#[test]
fn addresses_take_every_documented_form() {
    for (addr, url) in [
        ("", "http://127.0.0.1:9590"),
        (":81", "http://127.0.0.1:81"),
        (" 81\r\n", "http://127.0.0.1:81"),
        ("store", "http://store:9590"),
        ("store:81/base/", "http://store:81/base"),
        ("[::1]", "http://[::1]:9590"),
        ("HTTPS://store/", "https://store"),
    ] {
        assert_eq!(at(addr).url().unwrap(), url);
    }
    for addr in [":", ":70000", "store:http", "a b", "ftp://store", "http://", "http://ann:hunter2@store"] {
        let error = at(addr).url().expect_err(addr);
        assert_eq!(error.reason(), "INVALID_OPTION");
        assert!(!error.to_string().contains("hunter2"));
    }
}

#[tokio::test]
async fn a_token_is_never_shown() {
    let with = |token: &str| Client::new(Config { token: Some(token.into()), ..config("shown") });
    assert!(!format!("{:?}", with("hunter2\n").unwrap()).contains("hunter2"));
    let error = with("hunter2\nmore").unwrap_err();
    assert_eq!(error.reason(), "INVALID_OPTION");
    assert!(!format!("{error:?}").contains("hunter2"));
}

#[test]
fn a_client_outside_a_runtime_is_an_error_and_not_a_panic() {
    assert!(Client::new(config("runtime")).unwrap_err().to_string().contains("Tokio"));
}
