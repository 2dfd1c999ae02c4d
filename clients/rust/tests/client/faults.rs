use std::error::Error as _;
use std::net::TcpListener;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;
use std::{fs, io};

use coatcheck_client::proto::*;
use coatcheck_client::{Client, Code, Config, Unary};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt, ReadBuf};

use crate::proxy::through_proxy;
use crate::server::{client, filenames, pattern, scratch};

/// Loses the answer to a call that the server has carried out.
fn lose_the_artifact(_: usize, bytes: &mut [u8]) -> bool {
    !String::from_utf8_lossy(bytes).contains("artifact://")
}

fn client_at(listener: &TcpListener) -> Client {
    Client::new(Config { addr: Some(listener.local_addr().unwrap().to_string()), ..Config::default() })
        .unwrap()
}

#[tokio::test]
async fn a_read_is_retried_three_times() {
    let id = client("reads").put("a", "x").await.unwrap().id;
    let (recovering, _) = through_proxy("reads", 3, lose_the_artifact);
    assert_eq!(recovering.get(&id).await.unwrap().id, id);
    let (failing, connections) = through_proxy("reads", usize::MAX, lose_the_artifact);
    assert_eq!(failing.get(&id).await.unwrap_err().reason(), "CONNECTION_LOST");
    assert_eq!(connections(), 4);
}

#[tokio::test]
async fn a_write_is_retried_only_with_a_request_id() {
    let flaky = || through_proxy("writes", 1, lose_the_artifact).0;
    assert_eq!(flaky().put("plain", "x").await.unwrap_err().reason(), "CONNECTION_LOST");
    let tool = flaky().call_tool("write_artifact", r#"{"filename": "tool", "content": "x"}"#).await;
    assert_eq!(tool.unwrap_err().reason(), "CONNECTION_LOST");

    let spec = |name: &str| ArtifactSpec { request_id: name.into(), ..name.into() };
    let file = scratch("writes").join("file");
    fs::write(&file, "content").unwrap();
    assert_eq!(flaky().put(spec("bytes"), "content").await.unwrap().size_bytes, 7);
    assert_eq!(flaky().put_file_as(spec("file"), file).await.unwrap().size_bytes, 7);
    let mut names = filenames(&client("writes")).await;
    names.sort();
    assert_eq!(names, ["bytes", "file", "plain", "tool"]);
}

#[test]
fn a_batch_is_repeatable_when_every_item_is() {
    let batch = |ids: [&str; 2]| BatchPutArtifactsRequest {
        items: ids.map(|id| PutArtifactRequest { request_id: id.into(), ..Default::default() }).into(),
    };
    assert!(batch(["a", "b"]).is_repeatable());
    assert!(!batch(["a", ""]).is_repeatable());
}

#[tokio::test]
async fn a_broken_download_resumes_at_the_same_version() {
    let (flaky, connections) = through_proxy("resume", 2, |passed, _| passed < 3 << 20);
    let direct = client("resume");
    let id = direct.put("a", pattern(8 << 20)).await.unwrap().id;
    let download = flaky.download(&id).await.unwrap();
    direct.call(ReplaceArtifactRequest { id, content: "new".into(), ..Default::default() }).await.unwrap();
    let mut content = Vec::new();
    download.write_to(&mut content).await.unwrap();
    assert!(content == pattern(8 << 20));
    assert_eq!(connections(), 3);
}

#[tokio::test]
async fn damaged_content_never_replaces_a_file() {
    let (damaging, _) = through_proxy("damage", 1, |_, bytes| {
        if let Some(at) = bytes.windows(16).position(|window| window == [b'x'; 16]) {
            bytes[at + 8] = b'y';
        }
        true
    });
    let id = client("damage").put("a", vec![b'x'; 100_000]).await.unwrap().id;
    let folder = scratch("damage");
    fs::write(folder.join("kept"), "before").unwrap();
    let error = damaging.read_to_file(&id, folder.join("kept")).await.unwrap_err();
    assert_eq!((error.code(), error.reason()), (Code::DataLoss, "CONTENT_DAMAGED"));
    assert_eq!(fs::read(folder.join("kept")).unwrap(), b"before");
    assert_eq!(fs::read_dir(folder).unwrap().count(), 1);
}

struct BrokenDisk;

impl AsyncRead for BrokenDisk {
    fn poll_read(self: Pin<&mut Self>, _: &mut Context<'_>, _: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Err(io::Error::other("bad sector")))
    }
}

#[tokio::test]
async fn an_upload_that_is_cut_short_stores_nothing() {
    let (client, content) = (client("cut"), pattern(2 << 20));
    let error = client.put_reader("failed", content.chain(BrokenDisk)).await.unwrap_err();
    assert_eq!((error.reason(), &*error.source().unwrap().to_string()), ("LOCAL_IO", "bad sector"));

    let (mut writer, reader) = tokio::io::duplex(65536);
    tokio::select! {
        outcome = client.put_reader("dropped", reader) => panic!("it ended early: {outcome:?}"),
        written = writer.write_all(&content) => written.unwrap(),
    }
    // This follows the other two on one connection and is larger, so they would be stored before it.
    client.put("whole", pattern(8 << 20)).await.unwrap();
    assert_eq!(filenames(&client).await, ["whole"]);
}

#[tokio::test]
async fn a_silent_server_costs_the_deadline_and_little_memory() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let client = client_at(&silent).with_timeout(Duration::from_millis(300));
    let mut content = tokio::io::repeat(0).take(1 << 30);
    for error in [
        client.get("a").await.unwrap_err(),
        client.read("a").await.unwrap_err(),
        client.put_reader("a", &mut content).await.unwrap_err(),
    ] {
        assert_eq!((error.code(), error.reason()), (Code::DeadlineExceeded, "DEADLINE_EXCEEDED"));
    }
    assert!((1 << 30) - content.limit() <= 2 << 20);
}

#[tokio::test]
async fn the_longest_timeouts_do_not_overflow() {
    for timeout in [Duration::from_secs(365 * 86400), Duration::MAX] {
        assert_eq!(client("patient").with_timeout(timeout).put("a", "x").await.unwrap().size_bytes, 1);
    }
}

#[tokio::test]
async fn a_missing_server_or_file_is_named() {
    // A port that is bound refuses connections until it listens, and no other test can be given it.
    let closed = tokio::net::TcpSocket::new_v4().unwrap();
    closed.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let addr = closed.local_addr().unwrap().to_string();
    let client =
        Client::new(Config { addr: Some(addr.clone()), retries: Some(0), ..Config::default() }).unwrap();
    for error in [client.get("a").await.unwrap_err(), client.put("a", "x").await.unwrap_err()] {
        assert_eq!((error.code(), error.reason()), (Code::Unavailable, "SERVER_UNREACHABLE"));
        assert!(error.to_string().contains(&addr));
    }
    assert!(client.put_file("no-such-file").await.unwrap_err().to_string().contains("no-such-file"));
}
