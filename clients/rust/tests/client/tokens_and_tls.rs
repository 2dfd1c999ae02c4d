use coatcheck_client::{Client, Code, Config};

use crate::server::{PROGRAM, Server, command, new_folder, output_of};

const CERTIFICATE: &str = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem \
    -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";

#[tokio::test]
async fn a_secured_server_needs_its_authority_and_a_token() {
    let folder = new_folder("secured");
    output_of(command("openssl", &folder).args(CERTIFICATE.split(' ')));
    let server = Server::start(folder, &["--auth", "--tls-cert", "cert.pem", "--tls-key", "key.pem"]);
    let create = [PROGRAM, "token", "create", "--user", "ann", "--data-dir", "data"];
    let config = Config {
        addr: Some(server.url.clone()),
        token: Some(output_of(command("node", &server.folder).args(create))),
        ca_file: Some(server.folder.join("cert.pem")),
        ..Config::default()
    };
    let put = async |config| Client::new(config)?.put("a", "x").await;

    assert_eq!(put(config.clone()).await.unwrap().user_id, "ann");
    assert_eq!(
        put(Config { token: None, ..config.clone() }).await.unwrap_err().code(),
        Code::Unauthenticated
    );
    let untrusted = put(Config { ca_file: None, ..config.clone() }).await.unwrap_err();
    assert_eq!((untrusted.reason(), untrusted.is_retryable()), ("CERTIFICATE_NOT_TRUSTED", false));
    for name in ["key.pem", "missing.pem"] {
        let error =
            put(Config { ca_file: Some(server.folder.join(name)), ..config.clone() }).await.unwrap_err();
        assert!(error.reason() == "INVALID_OPTION" && error.to_string().contains(name));
    }
    let cleartext = Some(server.url.replace("https", "http"));
    assert!(put(Config { addr: cleartext, ..config }).await.unwrap_err().fix().contains("https://"));
}
