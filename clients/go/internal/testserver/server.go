// Package testserver runs the built Coatcheck server, and the README's programs, for tests.
package testserver

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
)

// Server is a real server process.
type Server struct {
	URL     string
	folder  string
	process *exec.Cmd
}

// Must panics on an error, which fails the test with the line of the call.
func Must[T any](value T, err error) T {
	Check(err)
	return value
}

// Check is Must for a call that returns only an error.
func Check(err error) {
	if err != nil {
		panic(err)
	}
}

func repository() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "../../../..")
}

func (s *Server) command(args ...string) *exec.Cmd {
	command := exec.Command("node", filepath.Join(repository(), "dist/server/cli/main.js"))
	command.Args = append(append(command.Args, args...), "--data-dir", filepath.Join(s.folder, "data"))
	command.Stderr = os.Stderr
	return command
}

// Start drops the developer's own Coatcheck settings from the environment, and starts a server on loopback.
func Start(config map[string]any, flags ...string) *Server {
	for _, entry := range os.Environ() {
		if name := regexp.MustCompile(`^(COATCHECK|ARTIFACT|SESSION)_\w*`).FindString(entry); name != "" {
			Check(os.Unsetenv(name))
		}
	}
	s := &Server{folder: Must(os.MkdirTemp("", "coatcheck-go-"))}
	file := filepath.Join(s.folder, "config.json")
	Check(os.WriteFile(file, Must(json.Marshal(config)), 0o600))
	s.process = s.command(append([]string{"serve", "--listen", "127.0.0.1:0", "--log-level", "error", "--config", file}, flags...)...)
	endWithParent(s.process)
	stdout := Must(s.process.StdoutPipe())
	Check(s.process.Start())
	line, err := bufio.NewReader(stdout).ReadString('\n')
	if s.URL = regexp.MustCompile(`https?:\S+`).FindString(line); s.URL == "" {
		panic(fmt.Sprintf("The server did not start (%v). Has `npm run build` been run?", err))
	}
	// No client is left to try the default address.
	Check(os.Setenv("ARTIFACT_GRPC_ADDR", s.URL))
	return s
}

// Token signs a token for user.
func (s *Server) Token(user string) string {
	return strings.TrimSpace(string(Must(s.command("token", "create", "--user", user).Output())))
}

// Stop ends the server and removes its data.
func (s *Server) Stop() {
	Check(s.process.Process.Signal(os.Interrupt))
	Check(s.process.Wait())
	Check(os.RemoveAll(s.folder))
}

// InstallExample builds the README's nth Go program in folder, a module of its own, with the README's
// commands. It returns the program's path and its source.
func InstallExample(folder string, n int) (program, source string) {
	readme := string(Must(os.ReadFile(filepath.Join(repository(), "clients/go/README.md"))))
	block := func(language string, n int) string {
		return regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(readme, -1)[n][1]
	}
	source = block("go", n)
	Check(os.WriteFile(filepath.Join(folder, "main.go"), []byte(source), 0o600))
	install := exec.Command("sh", "-ec", "go mod init example\n"+block("sh", 0)+"go build -ldflags='-s -w'")
	install.Dir = folder
	install.Env = append(os.Environ(), "COATCHECK="+repository())
	if output, err := install.CombinedOutput(); err != nil {
		panic(fmt.Sprintf("%v\n%s", err, output))
	}
	return filepath.Join(folder, "example"), source
}
