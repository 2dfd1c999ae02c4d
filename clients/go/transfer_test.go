package coatcheck_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"coatcheck.invalid/coatcheck"
	"coatcheck.invalid/coatcheck/internal/testserver"
)

// Metadata too long for a request line sends an upload over RPC.
var routes = map[string]*coatcheck.PutOptions{
	"http": nil,
	"rpc":  {Metadata: map[string]string{"long": strings.Repeat("x", 20000)}},
}

func randomBytes(n int) []byte {
	content := make([]byte, n)
	rand.Read(content)
	return content
}

func count(t *testing.T, client *coatcheck.Client) (n int) {
	for _, err := range client.List(t.Context(), nil) {
		testserver.Check(err)
		n++
	}
	return n
}

func TestContentComesBackByteForByte(t *testing.T) {
	ctx, client := t.Context(), newClient()
	source, target := filepath.Join(t.TempDir(), "größe 1 + 😀&=%.bin"), filepath.Join(t.TempDir(), "copy")
	for _, options := range routes {
		for _, content := range [][]byte{{}, []byte("\ufeffeins\r\nzwei"), randomBytes(700_000)} {
			testserver.Check(os.WriteFile(source, content, 0o600))
			file := must(client.PutFile(ctx, source, options))
			equal(t, file.Filename, filepath.Base(source))
			testserver.Check(client.DownloadFile(ctx, file.Id, target))
			equal(t, bytes.Equal(must(os.ReadFile(target)), content), true)

			stream := must(client.Put(ctx, iotest.DataErrReader(bytes.NewReader(content)), options))
			equal(t, bytes.Equal(must(client.Read(ctx, "`"+strings.ToUpper(stream.Uri)+"`.")), content), true)

			reader := must(client.Open(ctx, must(client.PutBytes(ctx, content, options)).Uri))
			equal(t, iotest.TestReader(reader, content), nil)
			reader.Close()
		}
	}
}

func TestPutOptionsAreRecorded(t *testing.T) {
	ctx, client := t.Context(), newClient()
	input := must(client.PutBytes(ctx, []byte("x"), nil))
	a := must(client.PutBytes(ctx, []byte("x"), &coatcheck.PutOptions{
		Filename: "a.txt", Path: "/in/", MIMEType: "text/x-own", Scope: coatcheck.ScopeUser, TTL: 3600500 * time.Millisecond,
		Description: "a & b", Source: "test", Metadata: map[string]int64{"n": 9007199254740993},
		DerivedFrom: []string{input.Uri}, SHA256: input.Sha256,
	}))
	equal(t,
		[]any{a.Path, a.MimeType, a.Scope, a.ExpireTime.AsTime().Sub(a.CreateTime.AsTime()), a.Description, a.Source, a.MetadataJson},
		[]any{"/in/a.txt", "text/x-own", coatcheck.ScopeUser, 3600500 * time.Millisecond, "a & b", "test", `{"n":9007199254740993}`})
	is(t, errOf(client.PutBytes(ctx, []byte("y"), &coatcheck.PutOptions{SHA256: input.Sha256})), reason("CHECKSUM_MISMATCH"))
	is(t, errOf(client.PutBytes(ctx, nil, &coatcheck.PutOptions{DerivedFrom: []string{"aaaaaaaaaaaaaaa"}})), coatcheck.ErrNotFound)
	is(t, errOf(client.PutBytes(ctx, nil, &coatcheck.PutOptions{TTL: -time.Hour})), coatcheck.ErrInvalidArgument)
	for _, bad := range []string{"", "..", input.Uri + "#/a"} {
		is(t, errOf(client.Read(ctx, bad)), reason("INVALID_OPTION"))
	}
}

func TestLargeContentTakesBoundedMemory(t *testing.T) {
	const size = 100 << 20
	client := newClient()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	stored := must(client.Put(t.Context(), io.LimitReader(rand.Reader, size), nil))
	equal(t, must(client.Download(t.Context(), stored.Uri, io.Discard)), int64(size))
	runtime.ReadMemStats(&after)
	allocated := after.TotalAlloc - before.TotalAlloc
	if t.Logf("allocated %d KiB", allocated>>10); allocated > size/10 {
		t.Fail()
	}
}

func TestARefusalEndsAnEndlessUpload(t *testing.T) {
	for _, options := range routes {
		is(t, errOf(newClient(coatcheck.WithRole("reader")).Put(t.Context(), rand.Reader, options)), coatcheck.ErrPermissionDenied)
	}
}

func TestTheCallersOwnErrorsComeBackAndNothingIsStored(t *testing.T) {
	ctx, client := t.Context(), newClient()
	for _, options := range routes {
		for _, own := range []error{errors.New("own"), io.ErrUnexpectedEOF} {
			broken := io.MultiReader(bytes.NewReader(randomBytes(600_000)), iotest.ErrReader(own))
			equal(t, errOf(client.Put(ctx, broken, options)), own)
		}
	}
	is(t, errOf(client.PutFile(ctx, "missing", nil)), fs.ErrNotExist)
	var folder *fs.PathError
	equal(t, errors.As(errOf(client.PutFile(ctx, t.TempDir(), nil)), &folder), true)
	equal(t, count(t, client), 0)

	_, closed := io.Pipe()
	closed.Close()
	equal(t, errOf(client.Download(ctx, must(client.PutBytes(ctx, []byte("x"), nil)).Id, closed)), io.ErrClosedPipe)
}

func TestADeadlineInterruptsAReaderThatBlocks(t *testing.T) {
	client := newClient()
	silent, writer := io.Pipe()
	defer writer.Close()
	for _, options := range routes {
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		is(t, errOf(client.Put(ctx, silent, options)), context.DeadlineExceeded)
		cancel()
	}
	equal(t, count(t, client), 0)
}
