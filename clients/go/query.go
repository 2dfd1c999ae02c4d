package coatcheck

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"

	coatcheckv1 "coatcheck.invalid/coatcheck/gen/coatcheck/v1"
)

// QueryResult has a query's columns and row count, and notes on how its table was read.
type QueryResult = coatcheckv1.QueryArtifactResponse

// Query runs one SELECT on the server, over an artifact that is the table "data", and decodes the answer
// into rows, a pointer to a slice of structs or maps. A number in an interface is a [json.Number].
//
// The server stores an answer over 1 MiB as an artifact, which is then downloaded, unless rows is nil.
func (c *Client) Query(ctx context.Context, artifact, sql string, rows any) (*QueryResult, error) {
	answer, err := c.RPC.Artifact.QueryArtifact(ctx, &coatcheckv1.QueryArtifactRequest{Id: artifact, Sql: sql})
	if err != nil || rows == nil {
		return answer, err
	}
	text := []byte(answer.RowsJson)
	if answer.Artifact != nil {
		if text, err = c.Read(ctx, answer.Artifact.Id); err != nil {
			return nil, err
		}
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	if err := decoder.Decode(rows); err != nil {
		e := invalidOption(fmt.Sprintf("The rows do not fit %T (%v).", rows, err),
			"Pass a pointer to a slice whose fields suit the columns.")
		e.cause = err
		return nil, e
	}
	return answer, nil
}
