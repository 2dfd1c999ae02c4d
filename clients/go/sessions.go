package coatcheck

import (
	"context"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	coatcheckv1 "coatcheck.invalid/coatcheck/gen/coatcheck/v1"
)

// CreateSession starts a session that lives for ttl, or for 24 hours if that is 0. To work inside it:
//
//	inSession, err := client.With(coatcheck.WithSession(session.Id))
func (c *Client) CreateSession(ctx context.Context, ttl time.Duration) (*Session, error) {
	answer, err := c.RPC.Session.CreateSession(ctx, &coatcheckv1.CreateSessionRequest{Ttl: ttlField(ttl)})
	return answer.GetSession(), err
}

// ExtendSession renews a session for ttl, or for its own lifetime if that is 0.
func (c *Client) ExtendSession(ctx context.Context, id string, ttl time.Duration) (*Session, error) {
	answer, err := c.RPC.Session.ExtendSession(ctx, &coatcheckv1.ExtendSessionRequest{Id: id, Ttl: ttlField(ttl)})
	return answer.GetSession(), err
}

// DeleteSession ends a session, and deletes what it owns.
func (c *Client) DeleteSession(ctx context.Context, id string) error {
	_, err := c.RPC.Session.DeleteSession(ctx, &coatcheckv1.DeleteSessionRequest{Id: id})
	return err
}

func ttlField(ttl time.Duration) *durationpb.Duration {
	if ttl == 0 {
		return nil
	}
	return durationpb.New(ttl)
}
