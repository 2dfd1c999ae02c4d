use std::fs;
use std::time::Duration;

use coatcheck_client::proto::*;
use coatcheck_client::{Client, Code, Config, Error, Role, TryStreamExt};

use crate::server::{client, config, filenames, pattern, scratch};

#[tokio::test]
async fn files_come_back_byte_for_byte() {
    let (client, folder) = (client("files"), scratch("files"));
    for (name, size) in [("empty", 0), ("größe 1 😀.bin", 300), ("over-one-message", 17 << 20)] {
        fs::write(folder.join(name), pattern(size)).unwrap();
        let (client, from, to) = (client.clone(), folder.join(name), folder.join("copy"));
        // Spawning proves that the futures are Send.
        let copying =
            tokio::spawn(async move { client.read_to_file(&client.put_file(from).await?.uri, to).await });
        let artifact = copying.await.unwrap().unwrap();
        assert_eq!((artifact.filename.as_str(), artifact.size_bytes), (name, size as i64));
        assert!(fs::read(folder.join("copy")).unwrap() == pattern(size));
    }
    assert_eq!(fs::read_dir(folder).unwrap().count(), 4);
}

#[tokio::test]
async fn a_spec_and_the_source_are_recorded() {
    let client = Client::new(Config { source: Some("maker".into()), ..config("spec") }).unwrap();
    let spec = ArtifactSpec { path: "/a/b.csv".into(), scope: Scope::User.into(), ..Default::default() };
    let id = client.put_reader(spec, &b"a,b\n1,2\n"[..]).await.unwrap().id;
    let artifact = client.get(&id).await.unwrap();
    assert_eq!((&*artifact.filename, &*artifact.source, artifact.scope()), ("b.csv", "maker", Scope::User));
    assert!(client.ticket(&id).await.unwrap().contains(&artifact.uri));
    client.delete(&artifact.uri).await.unwrap();
    assert_eq!(client.get(&id).await.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
async fn downloads_take_a_version_and_a_range() {
    let client = client("ranges");
    let id = client.put("digits", "0123456789").await.unwrap().id;
    client
        .call(ReplaceArtifactRequest { id: id.clone(), content: "new".into(), ..Default::default() })
        .await
        .unwrap();
    for (offset, length, expected) in
        [(2, 3, "234"), (-2, 0, "89"), (8, 50, "89"), (-50, 0, "0123456789"), (10, 0, "")]
    {
        let request = DownloadArtifactRequest { id: id.clone(), version: 1, offset, length };
        let chunks: Vec<_> =
            client.download(request).await.unwrap().into_stream().try_collect().await.unwrap();
        assert_eq!(chunks.concat(), expected.as_bytes());
    }
    assert_eq!(client.read(&id).await.unwrap(), b"new");
}

#[tokio::test]
async fn answers_may_pass_tonics_default_limit() {
    let client = client("large");
    let id = client.put("large", pattern(16 << 20)).await.unwrap().id;
    let request = ReadArtifactRequest { id, ..Default::default() };
    assert_eq!(client.call(request.clone()).await.unwrap().content.len(), 16 << 20);
    let answer = client.artifact_service().read_artifact(request).await.unwrap();
    assert_eq!(answer.into_inner().content.len(), 16 << 20);
}

#[tokio::test]
async fn downloads_that_wait_do_not_stall_the_others() {
    let client = client("waiting").with_timeout(Duration::from_secs(120));
    let id = client.put("a", pattern(3 << 20)).await.unwrap().id;
    let mut downloads = Vec::new();
    for _ in 0..5 {
        downloads.push(client.download(&id).await.unwrap());
    }
    while let Some(newest) = downloads.pop() {
        newest.write_to(tokio::io::sink()).await.unwrap();
    }
}

#[tokio::test]
async fn listings_follow_their_pages() {
    let client = client("pages");
    for name in ["a", "b", "c", "d", "e"] {
        client.put(name, name).await.unwrap();
    }
    let request = ListArtifactsRequest { page_size: 2, ..Default::default() };
    let sizes: Vec<_> =
        client.pages(request.clone()).map_ok(|page| page.artifacts.len()).try_collect().await.unwrap();
    assert_eq!(sizes, [2, 2, 1]);
    let mut names: Vec<_> =
        client.list(request).map_ok(|artifact| artifact.filename).try_collect().await.unwrap();
    names.sort();
    assert_eq!(names, ["a", "b", "c", "d", "e"]);
}

#[tokio::test]
async fn a_session_keeps_its_artifacts_to_itself() {
    let outside = client("sessions");
    let session = outside.create_session(Duration::from_secs(600)).await.unwrap();
    let inside = outside.with_session(&session.id).unwrap();
    inside.put("private", "x").await.unwrap();
    assert_eq!(filenames(&inside).await, ["private"]);
    assert!(filenames(&outside).await.is_empty());
    let extended = outside.extend_session(&session.id, Duration::from_secs(6000)).await.unwrap();
    assert!(extended.expire_time.unwrap().seconds > session.expire_time.unwrap().seconds + 5000);
    outside.delete_session(&session.id).await.unwrap();
    assert_eq!(inside.put("late", "x").await.unwrap_err().reason(), "SESSION_NOT_FOUND");
}

#[tokio::test]
async fn a_tool_that_fails_is_a_result() {
    let client = client("tools");
    assert!(client.list_tools().await.unwrap().iter().any(|tool| tool.name == "write_artifact"));
    let written = client.call_tool("write_artifact", r#"{"filename": "a", "content": "hi"}"#).await.unwrap();
    assert_eq!(client.read(&written.artifacts[0].uri).await.unwrap(), b"hi");
    let failed = client.call_tool("no_such_tool", "{}").await.unwrap();
    assert_eq!(failed.error.unwrap().code(), ToolErrorCode::NotFound);
}

#[tokio::test]
async fn errors_are_typed_however_they_arrive() {
    let id = client("owner").put("secret", "x").await.unwrap().id;
    let stranger = client("stranger");
    let get = GetArtifactRequest { id: id.clone(), ..Default::default() };
    let batch = BatchGetArtifactsRequest { ids: vec![id.clone()], ..Default::default() };
    for error in [
        stranger.read(&id).await.unwrap_err(),
        stranger.get(&id).await.unwrap_err(),
        Error::from(stranger.artifact_service().get_artifact(get).await.unwrap_err()),
        Error::from(stranger.call(batch).await.unwrap().results.remove(0).error.unwrap()),
    ] {
        assert_eq!((error.code(), error.code_name()), (Code::NotFound, "not_found"));
        assert_eq!((error.reason(), error.is_retryable()), ("ARTIFACT_NOT_FOUND", false));
        assert!(!error.fix().is_empty() && error.to_string().ends_with(error.fix()));
    }
}

#[tokio::test]
async fn a_refusal_ends_an_endless_upload() {
    let reader = Client::new(Config { role: Some(Role::Reader), ..config("reader") }).unwrap();
    let error = reader.put_reader("endless", tokio::io::repeat(0)).await.unwrap_err();
    assert_eq!((error.code(), error.reason()), (Code::PermissionDenied, "ROLE_FORBIDS"));
}
