use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};

use crate::error::required;
use crate::proto::{
    DeleteArtifactRequest, DescribeArtifactRequest, DownloadArtifactRequest, GetArtifactRequest,
    ListArtifactsRequest,
};
use crate::{Artifact, ArtifactSpec, Client, Result};

impl Client {
    /// An artifact's metadata, by ID or reference.
    pub async fn get(&self, id: &str) -> Result<Artifact> {
        required(self.call(GetArtifactRequest { id: id.into(), ..Default::default() }).await?.artifact)
    }

    /// The text to show a model in place of the content.
    pub async fn ticket(&self, id: &str) -> Result<String> {
        Ok(self.call(DescribeArtifactRequest { id: id.into() }).await?.ticket)
    }

    /// The artifacts that match, newest first, over all pages.
    pub fn list(&self, filter: ListArtifactsRequest) -> BoxStream<'static, Result<Artifact>> {
        self.pages(filter).map_ok(|page| stream::iter(page.artifacts).map(Ok)).try_flatten().boxed()
    }

    /// Deletes an artifact.
    pub async fn delete(&self, id: &str) -> Result<()> {
        self.call(DeleteArtifactRequest { id: id.into(), ..Default::default() }).await.map(drop)
    }
}

/// An artifact with this filename, and the default for all else.
impl From<&str> for ArtifactSpec {
    fn from(filename: &str) -> Self {
        filename.to_owned().into()
    }
}

/// An artifact with this filename, and the default for all else.
impl From<String> for ArtifactSpec {
    fn from(filename: String) -> Self {
        Self { filename, ..Self::default() }
    }
}

/// The whole current version of the artifact with this ID or reference.
impl<T: AsRef<str> + ?Sized> From<&T> for DownloadArtifactRequest {
    fn from(id: &T) -> Self {
        Self { id: id.as_ref().into(), ..Self::default() }
    }
}
