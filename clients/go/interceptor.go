package coatcheck

import (
	"context"
	"errors"
	"io"

	"connectrpc.com/connect"
)

// interceptor gives the generated clients retries and typed errors.
type interceptor struct{ client *Client }

func (i interceptor) WrapUnary(next connect.UnaryFunc) connect.UnaryFunc {
	return func(ctx context.Context, request connect.AnyRequest) (response connect.AnyResponse, err error) {
		err = i.client.retry(ctx, safeToRepeat(request), func() error {
			response, err = next(ctx, request)
			return err
		})
		return response, err
	}
}

func (i interceptor) WrapStreamingClient(next connect.StreamingClientFunc) connect.StreamingClientFunc {
	return func(ctx context.Context, spec connect.Spec) connect.StreamingClientConn {
		return typedStream{next(ctx, spec), func(err error) error {
			// Connect marks the end of a stream with io.EOF.
			if err == nil || errors.Is(err, io.EOF) {
				return err
			}
			return i.client.failure(ctx, err)
		}}
	}
}

func (interceptor) WrapStreamingHandler(next connect.StreamingHandlerFunc) connect.StreamingHandlerFunc {
	return next
}

type typedStream struct {
	connect.StreamingClientConn
	translate func(error) error
}

func (s typedStream) Send(message any) error {
	return s.translate(s.StreamingClientConn.Send(message))
}

func (s typedStream) Receive(message any) error {
	return s.translate(s.StreamingClientConn.Receive(message))
}
