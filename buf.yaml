version: v2
modules:
  - path: proto
lint:
  use: [STANDARD, COMMENT_SERVICE, COMMENT_RPC]
  # In mlcartifact's protocol, Find answers with List's message.
  ignore_only:
    RPC_REQUEST_RESPONSE_UNIQUE: [proto/artifact]
    RPC_RESPONSE_STANDARD_NAME: [proto/artifact]
breaking:
  use: [FILE]
