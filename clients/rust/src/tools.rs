use std::fmt::Display;

use crate::error::required;
use crate::proto::{ExecuteToolRequest, ListToolsRequest, Tool, ToolResult};
use crate::{Client, Result};

impl Client {
    /// The tools that the caller may run, with their schemas.
    pub async fn list_tools(&self) -> Result<Vec<Tool>> {
        Ok(self.call(ListToolsRequest::default()).await?.tools)
    }

    /// Runs a tool once. The arguments are a JSON object, as text or as a `serde_json::Value`.
    ///
    /// A tool that fails is an `Ok` with `is_error` set, and worded so that a model can correct itself.
    pub async fn call_tool(&self, name: &str, arguments: impl Display) -> Result<ToolResult> {
        let request = ExecuteToolRequest {
            name: name.into(),
            arguments_json: arguments.to_string(),
            ..Default::default()
        };
        required(self.call(request).await?.result)
    }
}
