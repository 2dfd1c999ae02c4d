package coatcheckmcp

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	coatcheckv1 "coatcheck.invalid/coatcheck/gen/coatcheck/v1"
)

const (
	// A ticket may be this long, so a shorter result has nothing to gain.
	ticketBytes = 1200
	// While Coatcheck is down, a result up to this size is sent as it is.
	smallBytes = 16 << 10
	chunkBytes = 256 << 10
	// storeMark, on a field of an output schema, has that field stored whatever its size.
	storeMark = `"x-coatcheck-store":true`
)

// ticket returns result with tickets in place of what is large or binary.
func (c *call) ticket(ctx context.Context, result *mcp.CallToolResult, outputSchema any) (*mcp.CallToolResult, error) {
	text, err := json.Marshal(result)
	if err != nil {
		return nil, err
	}
	schema := jsonText(outputSchema)
	if !strings.Contains(schema, storeMark) {
		schema = ""
	}
	mayPass := func(limit int64) bool { return schema == "" && int64(len(text)) <= cmp.Or(c.threshold, limit) }
	if mayPass(ticketBytes) && !slices.ContainsFunc(result.Content, isBinary) {
		return result, nil
	}
	answer, err := c.store(ctx, text, schema)
	if err != nil && !mayPass(smallBytes) {
		return nil, err
	}
	if len(answer.GetArtifacts()) == 0 {
		return result, nil
	}
	var stored mcp.CallToolResult
	if err := json.Unmarshal([]byte(answer.ResultJson), &stored); err != nil {
		return nil, err
	}
	// The copy keeps what the SDK holds in private fields.
	ticketed := *result
	ticketed.Content, ticketed.StructuredContent, ticketed.Meta = stored.Content, stored.StructuredContent, stored.Meta
	return &ticketed, nil
}

func (c *call) store(ctx context.Context, result []byte, schema string) (*coatcheckv1.TicketResultResponse, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := c.client.RPC.ToolExecution.TicketResult(ctx)
	if err != nil {
		return nil, err
	}
	message := &coatcheckv1.TicketResultRequest{
		ToolName: c.request.Params.Name, ThresholdBytes: c.threshold, OutputSchemaJson: schema, DerivedFrom: c.inputs,
	}
	for message.Chunk = range slices.Chunk(result, chunkBytes) {
		if err := stream.Send(message); errors.Is(err, io.EOF) {
			break // The server has answered early, and CloseAndReceive tells why.
		} else if err != nil {
			return nil, err
		}
		message.Reset()
	}
	return stream.CloseAndReceive()
}

func isBinary(block mcp.Content) bool {
	switch block := block.(type) {
	case *mcp.ImageContent, *mcp.AudioContent:
		return true
	case *mcp.EmbeddedResource:
		return block.Resource != nil && len(block.Resource.Blob) > 0
	}
	return false
}
