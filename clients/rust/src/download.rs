use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::pin::pin;

use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use sha2::{Digest, Sha256};
use tokio::fs::{self, File};
use tokio::io::{AsyncWrite, AsyncWriteExt};
use tonic::{Code, Streaming};

use crate::call::Call;
use crate::error::required;
use crate::proto::download_artifact_response::Part;
use crate::proto::{DownloadArtifactRequest, DownloadArtifactResponse};
use crate::{Artifact, Client, Error, Result};

type Messages = Streaming<DownloadArtifactResponse>;

/// Content on its way, in bounded memory. If the connection breaks, it resumes at the same version.
///
/// Whole content is checked against its SHA-256 at the end, so do not act on it before then.
#[derive(Debug)]
pub struct Download {
    call: Call,
    artifact: Artifact,
    messages: Messages,
    /// The range that has yet to arrive.
    rest: DownloadArtifactRequest,
    /// A range has no checksum.
    hash: Option<Sha256>,
}

async fn open(call: &mut Call, request: &DownloadArtifactRequest) -> Result<(Artifact, Messages)> {
    loop {
        let attempt = async {
            let mut service = call.client.artifact_service();
            let mut messages = service.download_artifact(call.request(request.clone())).await?.into_inner();
            Ok((messages.message().await?.and_then(|first| first.part), messages))
        };
        match call.step(attempt).await {
            Ok((Some(Part::Artifact(artifact)), messages)) => return Ok((artifact, messages)),
            Ok(_) => return required(None),
            Err(error) => call.back_off(error, true).await?,
        }
    }
}

impl Download {
    /// The metadata of the version that is being read.
    pub fn artifact(&self) -> &Artifact {
        &self.artifact
    }

    /// The content in chunks.
    pub fn into_stream(self) -> BoxStream<'static, Result<Bytes>> {
        stream::try_unfold(self, |mut download| async move {
            Ok(download.chunk().await?.map(|chunk| (chunk, download)))
        })
        .boxed()
    }

    /// Writes the content, and flushes the writer.
    pub async fn write_to(mut self, writer: impl AsyncWrite) -> Result<Artifact> {
        let mut writer = pin!(writer);
        let unwritable = |error| Error::local_io("write the content", error);
        while let Some(chunk) = self.chunk().await? {
            writer.write_all(&chunk).await.map_err(unwritable)?;
        }
        writer.flush().await.map_err(unwritable)?;
        Ok(self.artifact)
    }

    async fn chunk(&mut self) -> Result<Option<Bytes>> {
        loop {
            match self.call.step(self.messages.message()).await {
                Ok(Some(DownloadArtifactResponse { part: Some(Part::Chunk(chunk)) })) => {
                    self.rest.offset += chunk.len() as i64;
                    self.rest.length -= chunk.len() as i64;
                    if let Some(hash) = &mut self.hash {
                        hash.update(&chunk);
                    }
                    self.call.retried = 0;
                    return Ok(Some(chunk));
                }
                Ok(Some(_)) => {}
                Ok(None) => break,
                // Only the trailers were lost. A length of 0 would ask for everything.
                Err(error) if self.rest.length <= 0 && error.code() == Code::Unavailable => break,
                Err(error) => {
                    self.call.back_off(error, true).await?;
                    self.messages = open(&mut self.call, &self.rest).await?.1;
                }
            }
        }
        let differs = |hash: Sha256| format!("{:x}", hash.finalize()) != self.artifact.sha256;
        if self.rest.length != 0 || self.hash.take().is_some_and(differs) {
            return Err(Error::damaged(&self.artifact.uri));
        }
        Ok(None)
    }
}

/// A file that is removed unless it has been renamed, even when its download is dropped.
struct PartialFile(PathBuf);

impl Drop for PartialFile {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}

impl Client {
    /// Starts to read an artifact. `what` is an ID, a reference, or a request with a version or a range.
    pub async fn download(&self, what: impl Into<DownloadArtifactRequest>) -> Result<Download> {
        let (request, mut call) = (what.into(), Call::begin(self));
        let (artifact, messages) = open(&mut call, &request).await?;
        let size = artifact.size_bytes;
        let offset = if request.offset < 0 { (size + request.offset).max(0) } else { request.offset };
        let length = if request.length == 0 { size - offset } else { request.length.min(size - offset) };
        let rest = DownloadArtifactRequest { version: artifact.version, offset, length, ..request };
        Ok(Download { call, artifact, messages, rest, hash: (length == size).then(Sha256::new) })
    }

    /// The content, byte for byte.
    pub async fn read(&self, what: impl Into<DownloadArtifactRequest>) -> Result<Vec<u8>> {
        let mut content = Vec::new();
        self.download(what).await?.write_to(&mut content).await?;
        Ok(content)
    }

    /// Saves the content in bounded memory. The file appears, or is replaced, only when all has arrived intact.
    pub async fn read_to_file(
        &self,
        what: impl Into<DownloadArtifactRequest>,
        path: impl AsRef<Path>,
    ) -> Result<Artifact> {
        let path = path.as_ref();
        let unwritable = |error| Error::local_io(format!("write {}", path.display()), error);
        let download = self.download(what).await?;
        let partial =
            PartialFile(path.with_file_name(format!(".coatcheck-{:x}", RandomState::new().hash_one(()))));
        let file = File::create_new(&partial.0).await.map_err(unwritable)?;
        if let Ok(replaced) = fs::metadata(path).await {
            file.set_permissions(replaced.permissions()).await.map_err(unwritable)?;
        }
        let artifact = download.write_to(file).await?;
        fs::rename(&partial.0, path).await.map_err(unwritable)?;
        Ok(artifact)
    }
}
