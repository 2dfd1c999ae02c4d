package coatcheck

import (
	"context"
	"iter"

	"google.golang.org/protobuf/proto"

	coatcheckv1 "coatcheck.invalid/coatcheck/gen/coatcheck/v1"
)

// Get returns an artifact's metadata.
func (c *Client) Get(ctx context.Context, artifact string) (*Artifact, error) {
	answer, err := c.RPC.Artifact.GetArtifact(ctx, &coatcheckv1.GetArtifactRequest{Id: artifact})
	return answer.GetArtifact(), err
}

// Ticket returns the text to show a model in place of an artifact's content.
func (c *Client) Ticket(ctx context.Context, artifact string) (string, error) {
	answer, err := c.RPC.Artifact.DescribeArtifact(ctx, &coatcheckv1.DescribeArtifactRequest{Id: artifact})
	return answer.GetTicket(), err
}

// Delete deletes an artifact.
func (c *Client) Delete(ctx context.Context, artifact string) error {
	_, err := c.RPC.Artifact.DeleteArtifact(ctx, &coatcheckv1.DeleteArtifactRequest{Id: artifact})
	return err
}

// List yields the artifacts that match filter, which may be nil, newest first.
//
//	for artifact, err := range client.List(ctx, &coatcheck.Filter{NameGlob: "*.csv"}) { … }
func (c *Client) List(ctx context.Context, filter *Filter) iter.Seq2[*Artifact, error] {
	return Paginate(func(token string) ([]*Artifact, string, error) {
		request := &Filter{}
		proto.Merge(request, filter)
		if token != "" {
			request.PageToken = token
		}
		page, err := c.RPC.Artifact.ListArtifacts(ctx, request)
		return page.GetArtifacts(), page.GetNextPageToken(), err
	})
}

// Paginate yields the items of any paged RPC, and fetches each page when the loop reaches it.
// The first token is empty. An error is the last thing that it yields.
func Paginate[T any](fetch func(token string) (items []T, next string, err error)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for token := ""; ; {
			items, next, err := fetch(token)
			if err != nil {
				var none T
				yield(none, err)
				return
			}
			for _, item := range items {
				if !yield(item, nil) {
					return
				}
			}
			if token = next; token == "" {
				return
			}
		}
	}
}
