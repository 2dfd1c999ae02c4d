package coatcheck

import (
	"context"
	"encoding/json"
	"fmt"

	coatcheckv1 "coatcheck.invalid/coatcheck/gen/coatcheck/v1"
)

// ListTools returns the tools that the server offers the caller.
func (c *Client) ListTools(ctx context.Context) ([]*Tool, error) {
	answer, err := c.RPC.ToolExecution.ListTools(ctx, &coatcheckv1.ListToolsRequest{})
	return answer.GetTools(), err
}

// CallTool runs a tool. The arguments are nil, or anything that encoding/json writes as an object, and
// may hold references. A tool that fails is a result with IsError and Error set, not an error.
func (c *Client) CallTool(ctx context.Context, name string, arguments any) (*ToolResult, error) {
	text, err := encodeJSON("arguments", arguments)
	if err != nil {
		return nil, err
	}
	answer, err := c.RPC.ToolExecution.ExecuteTool(ctx, &coatcheckv1.ExecuteToolRequest{Name: name, ArgumentsJson: text})
	return answer.GetResult(), err
}

// encodeJSON fills a field of JSON text. Nil, a nil map included, leaves it empty.
func encodeJSON(field string, value any) (string, error) {
	text, err := json.Marshal(value)
	if err != nil {
		return "", invalidOption(fmt.Sprintf("The %s cannot be written as JSON (%v).", field, err),
			"Pass a map, a struct or a json.RawMessage.")
	}
	if string(text) == "null" {
		return "", nil
	}
	return string(text), nil
}
