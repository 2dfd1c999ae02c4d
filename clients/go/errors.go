package coatcheck

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"

	"connectrpc.com/connect"

	coatcheckv1 "coatcheck.invalid/coatcheck/gen/coatcheck/v1"
)

// Error is a failed call. An error of the caller's own reader, writer or file is returned unchanged.
//
//	if errors.Is(err, coatcheck.ErrNotFound) { … }
//	if errors.Is(err, &coatcheck.Error{Reason: "ARTIFACT_EXPIRED"}) { … }
type Error struct {
	Code connect.Code
	// Reason is a stable name for the cause, such as ARTIFACT_EXPIRED.
	Reason string
	// Message is the problem, followed by the fix.
	Message string
	Fix     string
	// Retryable says whether the same call can succeed later.
	Retryable bool
	// RetryAfter is 0 unless the server said how long to wait.
	RetryAfter time.Duration
	// Metadata holds facts for programs, such as "setting", "limit" or "suggestion".
	Metadata map[string]string

	cause error
}

// Targets for [errors.Is], one for each code. The codes for a deadline and a cancellation match
// [context.DeadlineExceeded] and [context.Canceled].
var (
	ErrInvalidArgument    = ofCode(connect.CodeInvalidArgument)
	ErrNotFound           = ofCode(connect.CodeNotFound)
	ErrAlreadyExists      = ofCode(connect.CodeAlreadyExists)
	ErrPermissionDenied   = ofCode(connect.CodePermissionDenied)
	ErrResourceExhausted  = ofCode(connect.CodeResourceExhausted)
	ErrFailedPrecondition = ofCode(connect.CodeFailedPrecondition)
	ErrAborted            = ofCode(connect.CodeAborted)
	ErrOutOfRange         = ofCode(connect.CodeOutOfRange)
	ErrUnimplemented      = ofCode(connect.CodeUnimplemented)
	ErrInternal           = ofCode(connect.CodeInternal)
	ErrUnavailable        = ofCode(connect.CodeUnavailable)
	ErrDataLoss           = ofCode(connect.CodeDataLoss)
	ErrUnauthenticated    = ofCode(connect.CodeUnauthenticated)
)

func ofCode(code connect.Code) error { return &Error{Code: code, Message: code.String()} }

func (e *Error) Error() string { return "coatcheck: " + e.Message }

// Unwrap returns a [connect.Error] of the same code, so that [connect.CodeOf] works.
func (e *Error) Unwrap() error { return connect.NewError(e.Code, e.cause) }

// Is matches an *Error by whichever of Code and Reason it sets.
func (e *Error) Is(target error) bool {
	if t, ok := target.(*Error); ok {
		return (t.Code == 0 || t.Code == e.Code) && (t.Reason == "" || t.Reason == e.Reason)
	}
	return target == context.DeadlineExceeded && e.Code == connect.CodeDeadlineExceeded ||
		target == context.Canceled && e.Code == connect.CodeCanceled
}

const reasonUnreachable = "SERVER_UNREACHABLE"

func newError(code connect.Code, reason, problem, fix string, cause error) *Error {
	return &Error{Code: code, Reason: reason, Message: problem + " " + fix, Fix: fix, cause: cause}
}

func invalidOption(problem, fix string) *Error {
	return newError(connect.CodeInvalidArgument, "INVALID_OPTION", problem, fix, nil)
}

// Every error of a Coatcheck server has a reason, so an answer without one came from something else.
func (c *Client) unexpected(code connect.Code, answer string) *Error {
	e := newError(code, "UNEXPECTED_ANSWER",
		fmt.Sprintf("The server at %s gave an unexpected answer (%.200s).", c.url, answer),
		"Check that the address is that of a Coatcheck server, no older than this client.", nil)
	e.Retryable = code == connect.CodeUnavailable
	return e
}

// failure translates what an RPC or the HTTP client returned.
func (c *Client) failure(ctx context.Context, err error) *Error {
	var (
		own         *Error
		rpc         *connect.Error
		certificate *tls.CertificateVerificationError
		network     *net.OpError
	)
	code := connect.CodeOf(err)
	switch {
	case errors.As(err, &own):
		return own
	case ctx.Err() == context.DeadlineExceeded || code == connect.CodeDeadlineExceeded && detailOf(err) == nil:
		return newError(connect.CodeDeadlineExceeded, "DEADLINE_EXCEEDED", "The call ran out of time.",
			"Allow a later deadline. A write or a tool call may still have happened.", context.Cause(ctx))
	case ctx.Err() != nil:
		return newError(connect.CodeCanceled, "CANCELED", "The call was canceled.",
			"Send it again if it is still wanted.", context.Cause(ctx))
	case errors.As(err, &rpc) && connect.IsWireError(err):
		detail := detailOf(err)
		if detail == nil {
			return c.unexpected(code, rpc.Message())
		}
		return &Error{Code: code, Reason: detail.Reason, Message: rpc.Message(), Fix: detail.Fix,
			Retryable: detail.Retryable, RetryAfter: detail.RetryAfter.AsDuration(), Metadata: detail.Metadata}
	case errors.As(err, &certificate):
		return newError(connect.CodeUnavailable, "CERTIFICATE_NOT_TRUSTED",
			fmt.Sprintf("The certificate of %s is not trusted (%v).", c.url, certificate.Err),
			"Use a host name that it covers. If a private authority signed it, set ARTIFACT_CA_FILE.", err)
	case errors.As(err, &network) && network.Op == "dial":
		e := newError(connect.CodeUnavailable, reasonUnreachable,
			fmt.Sprintf("Cannot reach Coatcheck at %s (%v).", c.url, network.Err),
			"Start it with `coatcheck serve`, or set ARTIFACT_GRPC_ADDR to where it runs.", err)
		e.Retryable = true
		return e
	case network != nil || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		// A wrapped io.EOF could be taken for the proper end of a stream.
		if errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF
		}
		e := newError(connect.CodeUnavailable, "CONNECTION_LOST", "The connection to "+c.url+" broke off.",
			"Try again. If it keeps happening, see the server's log, and whether it needs an https:// address.", err)
		e.Retryable = true
		return e
	case errors.As(err, &rpc) && strings.HasPrefix(rpc.Message(), "marshal "):
		return invalidOption("The request cannot be encoded ("+rpc.Message()+").", "Give text as valid UTF-8.")
	}
	e := c.unexpected(code, err.Error())
	e.cause = err
	return e
}

func detailOf(err error) *coatcheckv1.ErrorDetail {
	var rpc *connect.Error
	if errors.As(err, &rpc) {
		for _, detail := range rpc.Details() {
			value, _ := detail.Value()
			if own, ok := value.(*coatcheckv1.ErrorDetail); ok {
				return own
			}
		}
	}
	return nil
}

// refusal reads the error that a plain HTTP route answered with.
func (c *Client) refusal(response *http.Response) *Error {
	var e Error
	if json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(&e) == nil && e.Code != 0 && e.Reason != "" {
		seconds, _ := strconv.Atoi(response.Header.Get("Retry-After"))
		e.RetryAfter = time.Duration(seconds) * time.Second
		return &e
	}
	code := connect.CodeUnknown
	switch response.StatusCode {
	case http.StatusUnauthorized:
		code = connect.CodeUnauthenticated
	case http.StatusForbidden:
		code = connect.CodePermissionDenied
	case http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		code = connect.CodeUnavailable
	}
	return c.unexpected(code, "HTTP "+response.Status)
}
