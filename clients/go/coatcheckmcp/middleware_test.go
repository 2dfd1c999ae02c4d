package coatcheckmcp_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/google/jsonschema-go/jsonschema"
	"github.com/modelcontextprotocol/go-sdk/mcp"

	"coatcheck.invalid/coatcheck"
	"coatcheck.invalid/coatcheck/coatcheckmcp"
	coatcheckv1 "coatcheck.invalid/coatcheck/gen/coatcheck/v1"
	"coatcheck.invalid/coatcheck/internal/testserver"
)

var (
	ada     *coatcheck.Client
	token   string
	program string
	// down stands for a Coatcheck that cannot serve.
	down         *httptest.Server
	downRequests atomic.Int32
	large        = strings.Repeat("größe\r\n", 100_000)
	self         = &mcp.Implementation{Name: "test", Version: "1"}
)

func TestMain(m *testing.M) {
	folder := must(os.MkdirTemp("", "coatcheck-go-example-"))
	defer os.RemoveAll(folder)
	program, _ = testserver.InstallExample(folder, 1)
	down = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		downRequests.Add(1)
		w.WriteHeader(http.StatusServiceUnavailable)
	}))
	defer down.Close()
	// The upstream's own settings are useless, so only a grant can work.
	env := map[string]string{"ARTIFACT_GRPC_ADDR": down.URL, "ARTIFACT_USER_ID": "other", "ARTIFACT_TOKEN": "wrong"}
	upstream := map[string]any{"command": program, "artifactAware": true, "env": env}
	server := testserver.Start(map[string]any{"mcpServers": map[string]any{"loud": upstream}}, "--auth")
	defer server.Stop()
	token = server.Token("ada")
	ada = must(coatcheck.New(coatcheck.WithToken(token)))
	m.Run()
}

func must[T any](value T, err error) T { return testserver.Must(value, err) }

func put(t *testing.T, filename, content string) string {
	return must(ada.PutBytes(t.Context(), []byte(content), &coatcheck.PutOptions{Filename: filename})).Uri
}

func contains(t *testing.T, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) {
		t.Errorf("%.500q lacks %.200q", text, want)
	}
}

// redeems checks the content behind the first reference in a ticket, and returns that reference.
func redeems(t *testing.T, ticket, want string) string {
	t.Helper()
	reference := regexp.MustCompile(`artifact://\w+`).FindString(ticket)
	if got, err := ada.Read(t.Context(), reference); err != nil || string(got) != want {
		t.Errorf("%.500q holds %.100q (%v), want %.100q", ticket, got, err, want)
	}
	return reference
}

func textOf(result *mcp.CallToolResult) (text string) {
	for _, block := range result.Content {
		if block, ok := block.(*mcp.TextContent); ok {
			text += block.Text
		}
	}
	return text
}

func connectTo(t *testing.T, transport mcp.Transport) *mcp.ClientSession {
	session := must(mcp.NewClient(self, nil).Connect(t.Context(), transport, nil))
	t.Cleanup(func() { session.Close() })
	return session
}

func call(t *testing.T, session *mcp.ClientSession, name string, arguments any, meta mcp.Meta) *mcp.CallToolResult {
	return must(session.CallTool(t.Context(), &mcp.CallToolParams{Name: name, Arguments: arguments, Meta: meta}))
}

type text struct {
	Text string `json:"text"`
}

type table struct {
	Rows []struct {
		City string `json:"city"`
	} `json:"rows"`
}

func says(text string) *mcp.CallToolResult {
	return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: text}}}
}

// serve connects to a server whose tools are listed one to a page.
func serve(t *testing.T, middleware ...mcp.Middleware) *mcp.ClientSession {
	server := mcp.NewServer(self, &mcp.ServerOptions{PageSize: 1})
	server.AddReceivingMiddleware(middleware...)
	mcp.AddTool(server, &mcp.Tool{Name: "echo"}, func(_ context.Context, _ *mcp.CallToolRequest, in text) (*mcp.CallToolResult, any, error) {
		return says(in.Text), nil, nil
	})
	mcp.AddTool(server, &mcp.Tool{Name: "fail"}, func(_ context.Context, _ *mcp.CallToolRequest, in text) (*mcp.CallToolResult, any, error) {
		return nil, nil, fmt.Errorf("%s", in.Text)
	})
	mcp.AddTool(server, &mcp.Tool{Name: "image"}, func(_ context.Context, _ *mcp.CallToolRequest, in text) (*mcp.CallToolResult, any, error) {
		return &mcp.CallToolResult{Content: []mcp.Content{&mcp.ImageContent{MIMEType: "image/png", Data: []byte("\x89PNG\xff")}}}, nil, nil
	})
	mcp.AddTool(server, &mcp.Tool{Name: "size"}, func(ctx context.Context, _ *mcp.CallToolRequest, in text) (*mcp.CallToolResult, any, error) {
		artifact, err := coatcheckmcp.ClientFromContext(ctx).Get(ctx, in.Text)
		return says(fmt.Sprint(artifact.GetSizeBytes(), " bytes")), nil, err
	})
	mcp.AddTool(server, &mcp.Tool{Name: "table"}, func(_ context.Context, _ *mcp.CallToolRequest, in table) (*mcp.CallToolResult, table, error) {
		return nil, in, nil
	})
	tree := `{"type": "object", "additionalProperties": false, "properties": {
		"text": {"type": "string", "x-coatcheck-store": true}, "name": {"$ref": "#/$defs/name"}, "default": {"$ref": "#"},
		"alias": {"$ref": "#/properties/name"}}, "$defs": {"name": {"type": "string"}}}`
	server.AddTool(&mcp.Tool{Name: "tree", InputSchema: json.RawMessage(`{"type": "object"}`), OutputSchema: json.RawMessage(tree)},
		func(_ context.Context, request *mcp.CallToolRequest) (*mcp.CallToolResult, error) {
			return &mcp.CallToolResult{StructuredContent: request.Params.Arguments}, nil
		})
	near, far := mcp.NewInMemoryTransports()
	must(server.Connect(t.Context(), far, nil))
	return connectTo(t, near)
}

func admits(t *testing.T, session *mcp.ClientSession, name string, content any) bool {
	var schema jsonschema.Schema
	for tool, err := range session.Tools(t.Context(), nil) {
		if must(tool, err).Name == name {
			testserver.Check(json.Unmarshal(must(json.Marshal(tool.OutputSchema)), &schema))
		}
	}
	var value any
	testserver.Check(json.Unmarshal(must(json.Marshal(content)), &value))
	return must(schema.Resolve(nil)).Validate(value) == nil
}

func TestTheReadmeServerWorksAlone(t *testing.T) {
	t.Setenv("ARTIFACT_TOKEN", token)
	session := connectTo(t, &mcp.CommandTransport{Command: exec.Command(program)})
	redeems(t, textOf(call(t, session, "shout", text{put(t, "a.txt", large)}, nil)), strings.ToUpper(large))
}

func TestTheReadmeServerUsesGrantsBehindCoatcheck(t *testing.T) {
	before, input := downRequests.Load(), put(t, "a.txt", large)
	// Past the limit on arguments to a stdio upstream, so Coatcheck cannot have replaced the reference.
	huge := strings.Repeat("a", 9<<20)
	redeems(t, must(ada.CallTool(t.Context(), "loud__shout", text{put(t, "b.txt", huge)})).Text, strings.ToUpper(huge))
	output := redeems(t, must(ada.CallTool(t.Context(), "loud__shout", text{input})).Text, strings.ToUpper(large))
	contains(t, must(ada.RPC.Artifact.GetLineage(t.Context(), &coatcheckv1.GetLineageRequest{Id: output})).String(), input)
	if downRequests.Load() != before {
		t.Error("the upstream used its own address")
	}
}

func TestTypedArgumentsAndStructuredResults(t *testing.T) {
	session := serve(t, coatcheckmcp.Middleware(ada, nil))
	small := call(t, session, "table", map[string]any{"rows": put(t, "a.csv", "city\nOslo\nLima\n")}, nil)
	contains(t, textOf(small), `{"rows":[{"city":"Oslo"},{"city":"Lima"}]}`)
	nested := map[string]any{"rows": []any{map[string]any{"city": put(t, "a.txt", large)}}}
	ticketed := call(t, session, "table", nested, nil)
	redeems(t, textOf(ticketed), string(must(json.Marshal(map[string]any{"rows": []any{map[string]any{"city": large}}}))))
	contains(t, fmt.Sprint(ticketed.StructuredContent), "artifact://")
	if !admits(t, session, "table", small.StructuredContent) || !admits(t, session, "table", ticketed.StructuredContent) ||
		admits(t, session, "table", map[string]any{"rows": 1}) {
		t.Error("the output schema must admit the result and the ticket, and no more")
	}
}

func TestMarkedFieldsAndRecursiveSchemas(t *testing.T) {
	session := serve(t, coatcheckmcp.Middleware(ada, nil))
	result := call(t, session, "tree", text{"tiny"}, nil)
	redeems(t, fmt.Sprint(result.StructuredContent), "tiny")
	for content, want := range map[string]bool{
		`{"default": {"alias": "a"}}`:           true,
		`{"default": {"alias": 1}}`:             false,
		`{"default": {"coatcheckTickets": []}}`: false,
	} {
		if admits(t, session, "tree", json.RawMessage(content)) != want {
			t.Errorf("%s: want %v", content, want)
		}
	}
	digits := call(t, session, "tree", map[string]any{"name": put(t, "a.json", `{"id": 9007199254740993}`) + "?as=json"}, nil)
	contains(t, string(must(json.Marshal(digits))), "9007199254740993")
}

func TestErrorsAndImagesAreTicketed(t *testing.T) {
	session := serve(t, coatcheckmcp.Middleware(ada, nil))
	failure := call(t, session, "fail", text{large}, nil)
	if redeems(t, textOf(failure), large); !failure.IsError {
		t.Error("the ticket is not an error")
	}
	redeems(t, textOf(call(t, session, "image", text{}, nil)), "\x89PNG\xff")
	contains(t, textOf(call(t, session, "echo", text{"artifact://aaaaaaaaaaaaaaa"}, nil)), "The tool did not run.")
}

func TestContentIsNotScannedEvenWhenWrappedTwice(t *testing.T) {
	inner := put(t, "a.txt", "inner")
	session := serve(t, coatcheckmcp.Middleware(ada, nil), coatcheckmcp.Middleware(ada, nil))
	contains(t, textOf(call(t, session, "echo", text{put(t, "b.txt", inner)}, nil)), inner)
}

func TestWhileCoatcheckIsDown(t *testing.T) {
	session := serve(t, coatcheckmcp.Middleware(must(ada.With(coatcheck.WithAddress(down.URL))), nil))
	before := downRequests.Load()
	if textOf(call(t, session, "echo", text{"small"}, nil)) != "small" || downRequests.Load() != before {
		t.Error("a small call must not need Coatcheck")
	}
	contains(t, textOf(call(t, session, "echo", text{large[:9000]}, nil)), large[:9000])
	contains(t, textOf(call(t, session, "echo", text{large}, nil)), "The tool ran, but")
}

func TestOptions(t *testing.T) {
	session := serve(t, coatcheckmcp.Middleware(must(ada.With(coatcheck.WithToken("wrong"))), &coatcheckmcp.Options{
		ThresholdBytes: 2000,
		Exclude:        []string{"size"},
		ClientFor:      func(context.Context, *mcp.CallToolRequest) (*coatcheck.Client, error) { return ada, nil },
	}))
	redeems(t, textOf(call(t, session, "echo", text{large[:9000]}, nil)), large[:9000])
	contains(t, textOf(call(t, session, "size", text{put(t, "a.txt", "12345")}, nil)), "5 bytes")
}

func TestGrantsAreTakenOnlyFromTrustedAddresses(t *testing.T) {
	// Whatever the address, the connection goes to the test's own server.
	pinned := &http.Client{Transport: &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) {
		return net.Dial("tcp", strings.TrimPrefix(ada.URL(), "http://"))
	}}}
	client := must(ada.With(coatcheck.WithHTTPClient(pinned), coatcheck.WithToken("wrong"), coatcheck.WithAddress("http://192.0.2.1")))
	session := serve(t, coatcheckmcp.Middleware(client, &coatcheckmcp.Options{GrantAddresses: []string{"http://192.0.2.2:80/"}}))
	input := text{put(t, "a.txt", "lent")}
	for address, want := range map[string]string{
		"http://192.0.2.1": "lent", "http://192.0.2.2": "lent", "http://[::1]:81": "lent",
		"http://192.0.2.2:81": "does not take grants", "http://127.0.0.1.invalid": "does not take grants", "nonsense": "malformed",
	} {
		meta := mcp.Meta{coatcheckmcp.GrantKey: map[string]any{"address": address, "token": token}}
		contains(t, textOf(call(t, session, "echo", input, meta)), want)
	}
}
