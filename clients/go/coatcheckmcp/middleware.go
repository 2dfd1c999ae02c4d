// Package coatcheckmcp lets the tools of a server built on the official MCP Go SDK take references
// and return tickets.
//
//	server.AddReceivingMiddleware(coatcheckmcp.Middleware(client, nil))
package coatcheckmcp

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"coatcheck.invalid/coatcheck"
)

// Options adjusts [Middleware]. Every field may be left out, and so may the whole.
type Options struct {
	// ThresholdBytes has larger results stored. 0 means the Coatcheck server's threshold.
	ThresholdBytes int64
	// Exclude names tools that get their references as they stand, and whose results are left alone.
	Exclude []string
	// GrantAddresses lists base URLs whose grants are taken, besides loopback and the client's own.
	GrantAddresses []string
	// ClientFor picks the client for a call that brings no grant, such as one for the signed-in user.
	// Never take the user from the arguments: a model writes those.
	ClientFor func(context.Context, *mcp.CallToolRequest) (*coatcheck.Client, error)
}

// Middleware covers every tool of a server. It replaces references before the SDK validates the
// arguments, stores a large or binary result after the SDK has validated it, and widens output
// schemas to admit the ticket. A call that brings a grant uses that in place of client's identity.
func Middleware(client *coatcheck.Client, options *Options) mcp.Middleware {
	settings := *cmp.Or(options, &Options{})
	return func(next mcp.MethodHandler) mcp.MethodHandler {
		w := &wrapper{Options: settings, client: client, next: next}
		return func(ctx context.Context, method string, request mcp.Request) (mcp.Result, error) {
			switch request := request.(type) {
			case *mcp.ListToolsRequest:
				return w.listTools(ctx, method, request)
			case *mcp.CallToolRequest:
				// A second wrapper on one server would look for references inside content.
				outer, ok := ctx.Value(callKey{}).(*call)
				if request.Params != nil && (!ok || outer.request.Session != request.Session) {
					return w.callTool(ctx, method, request)
				}
			}
			return next(ctx, method, request)
		}
	}
}

// ClientFromContext returns, in a tool's handler, the client of that call: the one with its grant, if it
// brought one. It returns nil without [Middleware].
func ClientFromContext(ctx context.Context) *coatcheck.Client {
	if c, ok := ctx.Value(callKey{}).(*call); ok {
		return c.client
	}
	return nil
}

type wrapper struct {
	Options
	client *coatcheck.Client
	next   mcp.MethodHandler
}

type callKey struct{}

type call struct {
	request   *mcp.CallToolRequest
	client    *coatcheck.Client
	threshold int64
	// inputs holds the IDs that the arguments name.
	inputs []string
}

func (w *wrapper) begin(ctx context.Context, request *mcp.CallToolRequest) (*call, error) {
	c := &call{request: request, client: w.client, threshold: w.ThresholdBytes}
	grant, err := readGrant(request.Params.Meta, append([]string{w.client.URL()}, w.GrantAddresses...))
	switch {
	case grant != nil:
		c.threshold = cmp.Or(c.threshold, max(grant.ThresholdBytes, 0))
		c.client, err = w.client.With(grant.options()...)
	case err == nil && w.ClientFor != nil:
		c.client, err = w.ClientFor(ctx, request)
	}
	return c, err
}

func (w *wrapper) callTool(ctx context.Context, method string, request *mcp.CallToolRequest) (mcp.Result, error) {
	c, err := w.begin(ctx, request)
	if err != nil {
		return failed("The tool did not run.", err), nil
	}
	ctx = context.WithValue(ctx, callKey{}, c)
	if slices.Contains(w.Exclude, request.Params.Name) {
		return w.next(ctx, method, request)
	}

	if c.inputs = referencedIDs(request.Params.Arguments); len(c.inputs) > 0 {
		params, expanded := *request.Params, *request
		if params.Arguments, err = c.expand(ctx, w.findTool(ctx, request).InputSchema); err != nil {
			return failed("The tool did not run.", err), nil
		}
		expanded.Params = &params
		request = &expanded
	}

	answer, err := w.next(ctx, method, request)
	result, _ := answer.(*mcp.CallToolResult)
	// A request for more input is not a result yet.
	if err != nil || result == nil || result.Content == nil || result.InputRequests != nil {
		return answer, err
	}
	var outputSchema any
	if result.StructuredContent != nil {
		outputSchema = w.findTool(ctx, request).OutputSchema
	}
	if result, err = c.ticket(ctx, result, outputSchema); err != nil {
		return failed("The tool ran, but its result could not be stored.", err), nil
	}
	return result, nil
}

// findTool asks the server for the called tool's schemas. A tool that is not listed has none.
func (w *wrapper) findTool(ctx context.Context, request *mcp.CallToolRequest) *mcp.Tool {
	seen := map[string]bool{}
	for cursor := ""; !seen[cursor]; {
		seen[cursor] = true
		answer, err := w.next(ctx, "tools/list", &mcp.ListToolsRequest{
			Session: request.Session,
			Extra:   request.Extra,
			Params:  &mcp.ListToolsParams{Meta: request.Params.Meta, Cursor: cursor},
		})
		page, _ := answer.(*mcp.ListToolsResult)
		if err != nil || page == nil {
			break
		}
		for _, tool := range page.Tools {
			if tool.Name == request.Params.Name {
				return tool
			}
		}
		cursor = page.NextCursor
	}
	return &mcp.Tool{}
}

func (w *wrapper) listTools(ctx context.Context, method string, request *mcp.ListToolsRequest) (mcp.Result, error) {
	answer, err := w.next(ctx, method, request)
	page, _ := answer.(*mcp.ListToolsResult)
	if err != nil || page == nil {
		return answer, err
	}
	// The tools are the server's own, so they are copied.
	widened := *page
	widened.Tools = slices.Clone(page.Tools)
	for i, listed := range page.Tools {
		if listed.OutputSchema == nil || slices.Contains(w.Exclude, listed.Name) {
			continue
		}
		tool := *listed
		if tool.OutputSchema, err = admitTicket(tool.OutputSchema); err != nil {
			return nil, err
		}
		widened.Tools[i] = &tool
	}
	return &widened, nil
}

func failed(outcome string, err error) *mcp.CallToolResult {
	problem := err.Error()
	var own *coatcheck.Error
	if errors.As(err, &own) {
		problem = own.Message
	}
	result := &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: outcome + " " + problem}}}
	result.SetError(err)
	return result
}
