package coatcheckmcp

import (
	"bytes"
	"context"
	"encoding/json"
	"maps"
	"slices"

	"coatcheck.invalid/coatcheck"
	coatcheckv1 "coatcheck.invalid/coatcheck/gen/coatcheck/v1"
)

// referencedIDs finds the arguments, at any depth, whose whole value is a reference.
func referencedIDs(arguments json.RawMessage) []string {
	ids := map[string]bool{}
	var visit func(any)
	visit = func(value any) {
		switch value := value.(type) {
		case string:
			if reference, ok := coatcheck.ParseReference(value); ok {
				ids[reference.ID] = true
			}
		case []any:
			for _, item := range value {
				visit(item)
			}
		case map[string]any:
			for _, field := range value {
				visit(field)
			}
		}
	}
	// Arguments that are not JSON are left for the SDK to refuse.
	value, _ := decode(arguments)
	visit(value)
	return slices.Sorted(maps.Keys(ids))
}

// expand has the Coatcheck server replace the references, by the rules that it applies to its upstreams.
func (c *call) expand(ctx context.Context, inputSchema any) (json.RawMessage, error) {
	stream, err := c.client.RPC.ToolExecution.ExpandArguments(ctx, &coatcheckv1.ExpandArgumentsRequest{
		ArgumentsJson:   string(c.request.Params.Arguments),
		InputSchemaJson: jsonText(inputSchema),
	})
	if err != nil {
		return nil, err
	}
	defer stream.Close()
	var expanded json.RawMessage
	for stream.Receive() {
		expanded = append(expanded, stream.Msg().Chunk...)
	}
	return expanded, stream.Err()
}

// decode keeps the digits of numbers.
func decode(text []byte) (value any, err error) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	err = decoder.Decode(&value)
	return value, err
}

// jsonText is for values that the SDK has already read or written as JSON. Nil is empty.
func jsonText(value any) string {
	if value == nil {
		return ""
	}
	text, _ := json.Marshal(value)
	return string(text)
}
