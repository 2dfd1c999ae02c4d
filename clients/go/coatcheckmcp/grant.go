package coatcheckmcp

import (
	"cmp"
	"encoding/json"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"connectrpc.com/connect"
	"github.com/modelcontextprotocol/go-sdk/mcp"

	"coatcheck.invalid/coatcheck"
)

// GrantKey is the key in a call's _meta under which Coatcheck lends an artifactAware server what that call needs.
const GrantKey = "coatcheck/grant"

type grant struct {
	Address        string `json:"address"`
	Token          string `json:"token"`
	ThresholdBytes int64  `json:"thresholdBytes"`
}

// readGrant returns nil when there is none. Any caller can write _meta, so the address must be on
// loopback or among trusted.
func readGrant(meta mcp.Meta, trusted []string) (*grant, error) {
	value, ok := meta[GrantKey]
	if !ok {
		return nil, nil
	}
	var g grant
	if json.Unmarshal([]byte(jsonText(value)), &g) != nil || originOf(g.Address) == "" || strings.TrimSpace(g.Token) == "" {
		return nil, badGrant(GrantKey+" is malformed.", "It needs an http or https address, and a token.")
	}
	origin := originOf(g.Address)
	if !isLoopback(g.Address) && !slices.ContainsFunc(trusted, func(t string) bool { return originOf(t) == origin }) {
		return nil, badGrant("This server does not take grants from "+origin+".",
			"Set its ARTIFACT_GRPC_ADDR to that address, or add it to GrantAddresses.")
	}
	return &g, nil
}

// A grant is a whole identity, so the one that the client was configured with is dropped.
func (g *grant) options() []coatcheck.Option {
	return []coatcheck.Option{
		coatcheck.WithAddress(g.Address), coatcheck.WithToken(g.Token),
		coatcheck.WithSandbox(""), coatcheck.WithUser(""), coatcheck.WithSession(""), coatcheck.WithRole(""),
	}
}

func badGrant(problem, fix string) error {
	return &coatcheck.Error{Code: connect.CodeInvalidArgument, Reason: "INVALID_OPTION", Message: problem + " " + fix, Fix: fix}
}

var defaultPorts = map[string]string{"http": "80", "https": "443"}

// originOf is empty for anything but an http or https URL.
func originOf(address string) string {
	u, err := url.Parse(address)
	if err != nil || defaultPorts[u.Scheme] == "" || u.Hostname() == "" {
		return ""
	}
	return u.Scheme + "://" + net.JoinHostPort(strings.ToLower(u.Hostname()), cmp.Or(u.Port(), defaultPorts[u.Scheme]))
}

func isLoopback(address string) bool {
	u, err := url.Parse(address)
	if err != nil {
		return false
	}
	ip, _ := netip.ParseAddr(u.Hostname())
	return ip.IsLoopback() || strings.EqualFold(u.Hostname(), "localhost")
}
