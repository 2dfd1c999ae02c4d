package coatcheck_test

import (
	"bytes"
	"context"
	"encoding/pem"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/iotest"
	"time"

	"coatcheck.invalid/coatcheck"
	coatcheckv1 "coatcheck.invalid/coatcheck/gen/coatcheck/v1"
	"coatcheck.invalid/coatcheck/internal/testserver"
)

var quiet = log.New(io.Discard, "", 0)

// through returns client behind a proxy that lets spoil change the real server's nth answer, from 1.
func through(t *testing.T, client *coatcheck.Client, spoil func(n int32, answer *http.Response)) (*coatcheck.Client, *atomic.Int32) {
	var requests atomic.Int32
	proxy := httputil.NewSingleHostReverseProxy(must(url.Parse(server.URL)))
	proxy.FlushInterval, proxy.ErrorLog = -1, quiet
	proxy.ModifyResponse = func(answer *http.Response) error {
		spoil(requests.Add(1), answer)
		return nil
	}
	front := httptest.NewServer(proxy)
	t.Cleanup(front.Close)
	return must(client.With(coatcheck.WithAddress(front.URL))), &requests
}

func cutAfter(answer *http.Response, n int64) {
	answer.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(io.LimitReader(answer.Body, n), iotest.ErrReader(io.ErrClosedPipe)), answer.Body}
}

func TestOnlyWhatIsSafeIsRepeatedAfterALostAnswer(t *testing.T) {
	ctx := t.Context()
	once := &coatcheck.PutOptions{RequestID: "once"}
	batch := func(ids ...string) func(*coatcheck.Client) error {
		request := &coatcheckv1.BatchPutArtifactsRequest{}
		for _, id := range ids {
			request.Items = append(request.Items, &coatcheckv1.PutArtifactRequest{RequestId: id})
		}
		return func(c *coatcheck.Client) error { return errOf(c.RPC.Artifact.BatchPutArtifacts(ctx, request)) }
	}
	for name, c := range map[string]struct {
		call     func(*coatcheck.Client) error
		requests int32
		stored   int
	}{
		"a read":             {func(c *coatcheck.Client) error { return errOf(c.ListTools(ctx)) }, 2, 0},
		"a write":            {func(c *coatcheck.Client) error { return errOf(c.PutBytes(ctx, []byte("x"), nil)) }, 1, 1},
		"a write with an ID": {func(c *coatcheck.Client) error { return errOf(c.PutBytes(ctx, []byte("x"), once)) }, 2, 1},
		"a reader":           {func(c *coatcheck.Client) error { return errOf(c.Put(ctx, bytes.NewBufferString("x"), once)) }, 1, 1},
		"a tool call":        {func(c *coatcheck.Client) error { return errOf(c.CallTool(ctx, "list_artifacts", nil)) }, 1, 0},
		"a batch with IDs":   {batch("a", "b"), 2, 2},
		"a mixed batch":      {batch("a", ""), 1, 2},
	} {
		t.Run(name, func(t *testing.T) {
			direct := newClient()
			client, requests := through(t, direct, func(n int32, answer *http.Response) {
				if n == 1 {
					cutAfter(answer, 1)
				}
			})
			if err := c.call(client); c.requests == 1 {
				is(t, err, reason("CONNECTION_LOST"))
			} else {
				equal(t, err, nil)
			}
			equal(t, []any{requests.Load(), count(t, direct)}, []any{c.requests, c.stored})
		})
	}
}

func TestAWriteThatGotNoConnectionIsRepeatedWithinTheDeadline(t *testing.T) {
	var dials atomic.Int32
	refusing := &http.Client{Transport: &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) {
		dials.Add(1)
		return nil, &net.OpError{Op: "dial", Err: syscall.ECONNREFUSED}
	}}}
	client := newClient(coatcheck.WithHTTPClient(refusing), coatcheck.WithRetries(1))
	is(t, errOf(client.CreateSession(t.Context(), 0)), reason("SERVER_UNREACHABLE"))
	is(t, errOf(client.PutBytes(t.Context(), []byte("x"), nil)), syscall.ECONNREFUSED)
	equal(t, dials.Load(), int32(4))

	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	is(t, errOf(must(client.With(coatcheck.WithRetries(1000))).ListTools(ctx)), context.DeadlineExceeded)
}

func TestABrokenDownloadResumesAtItsVersion(t *testing.T) {
	ctx, direct, content := t.Context(), newClient(), randomBytes(500_000)
	stored := must(direct.PutBytes(ctx, content, nil))
	client, requests := through(t, direct, func(_ int32, answer *http.Response) {
		answer.Header.Del("ETag")
		cutAfter(answer, 110_000)
	})
	reader := must(client.Open(ctx, stored.Uri))
	defer reader.Close()
	must(direct.RPC.Artifact.ReplaceArtifact(ctx, &coatcheckv1.ReplaceArtifactRequest{Id: stored.Id, Content: []byte("new")}))
	equal(t, bytes.Equal(must(io.ReadAll(reader)), content), true)
	equal(t, requests.Load() >= 5, true)
}

func TestDamagedContentNeverArrivesWhole(t *testing.T) {
	ctx, direct := t.Context(), newClient()
	stored := must(direct.PutBytes(ctx, []byte("right"), nil))
	client, _ := through(t, direct, func(_ int32, answer *http.Response) {
		answer.Body.Close()
		answer.Body = io.NopCloser(bytes.NewBufferString("wrong"))
	})
	written, err := client.Download(ctx, stored.Uri, io.Discard)
	is(t, err, coatcheck.ErrDataLoss)
	equal(t, written < 5, true)

	file := filepath.Join(t.TempDir(), "kept")
	testserver.Check(os.WriteFile(file, []byte("old"), 0o600))
	is(t, client.DownloadFile(ctx, stored.Uri, file), coatcheck.ErrDataLoss)
	equal(t, []any{string(must(os.ReadFile(file))), len(must(os.ReadDir(filepath.Dir(file))))}, []any{"old", 1})
}

func TestAStreamThatBreaksOffIsAnError(t *testing.T) {
	direct := newClient()
	stored := must(direct.PutBytes(t.Context(), randomBytes(500_000), nil))
	client, _ := through(t, direct, func(_ int32, answer *http.Response) { cutAfter(answer, 100_000) })
	stream := must(client.RPC.Artifact.DownloadArtifact(t.Context(), &coatcheckv1.DownloadArtifactRequest{Id: stored.Id}))
	defer stream.Close()
	for stream.Receive() {
	}
	is(t, stream.Err(), reason("CONNECTION_LOST"))
}

func TestAnotherKindOfServerIsRecognised(t *testing.T) {
	for _, status := range []int{http.StatusOK, http.StatusNotFound} {
		other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(status)
			io.WriteString(w, "<html>")
		}))
		defer other.Close()
		client := newClient(coatcheck.WithAddress(other.URL))
		is(t, errOf(client.Get(t.Context(), "a")), reason("UNEXPECTED_ANSWER"))
		is(t, errOf(client.Read(t.Context(), "a")), reason("UNEXPECTED_ANSWER"))
		is(t, errOf(client.PutBytes(t.Context(), nil, nil)), reason("UNEXPECTED_ANSWER"))
	}
}

func TestAPrivateAuthorityIsTrustedOnlyWhenNamed(t *testing.T) {
	front := httptest.NewUnstartedServer(httputil.NewSingleHostReverseProxy(must(url.Parse(server.URL))))
	front.Config.ErrorLog = quiet
	front.StartTLS()
	defer front.Close()
	is(t, errOf(newClient(coatcheck.WithAddress(front.URL)).ListTools(t.Context())), reason("CERTIFICATE_NOT_TRUSTED"))

	file := filepath.Join(t.TempDir(), "ca.pem")
	testserver.Check(os.WriteFile(file, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: front.Certificate().Raw}), 0o600))
	t.Setenv("ARTIFACT_CA_FILE", file)
	equal(t, errOf(newClient(coatcheck.WithAddress(front.URL)).ListTools(t.Context())), nil)
}
