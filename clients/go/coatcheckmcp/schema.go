package coatcheckmcp

import (
	"regexp"
	"strings"
)

// ticketsKey is where tickets stand in structuredContent.
const ticketsKey = "coatcheckTickets"

var (
	// These stay at the root, where references and validators look for them.
	rootKeywords   = []string{"$schema", "$id", "$defs", "definitions", "title", "description"}
	intoDefinition = regexp.MustCompile(`^#/(\$defs|%24defs|definitions)/`)
)

// admitTicket returns a schema that admits all that schema does, and a ticket.
func admitTicket(schema any) (any, error) {
	copied, err := decode([]byte(jsonText(schema)))
	original, ok := copied.(map[string]any)
	if !ok {
		return schema, err
	}
	id, _ := original["$id"].(string)
	relocate(original, id)
	widened := map[string]any{"anyOf": []any{original, map[string]any{
		"type":       "object",
		"properties": map[string]any{ticketsKey: map[string]any{"type": "array"}},
		"required":   []string{ticketsKey},
	}}}
	// Since MCP 2026-07-28, structured content need not be an object.
	if original["type"] == "object" {
		widened["type"] = "object"
	}
	for _, keyword := range rootKeywords {
		if value, ok := original[keyword]; ok {
			widened[keyword] = value
			delete(original, keyword)
		}
	}
	return widened, nil
}

// relocate points the references into the original schema at its new place.
func relocate(node any, rootID string) {
	if items, ok := node.([]any); ok {
		for _, item := range items {
			relocate(item, rootID)
		}
	}
	schema, _ := node.(map[string]any)
	// A subschema with an ID of its own is the root for the references inside it.
	if id, ok := schema["$id"].(string); ok && id != rootID && !strings.HasPrefix(id, "#") {
		return
	}
	for keyword, value := range schema {
		switch keyword {
		case "const", "enum", "default", "examples":
			// These hold data, not schemas.
		case "properties", "patternProperties", "dependentSchemas", "$defs", "definitions":
			named, _ := value.(map[string]any)
			for _, child := range named {
				relocate(child, rootID)
			}
		case "$ref":
			target, _ := value.(string)
			local := strings.TrimPrefix(target, rootID)
			if (local == "#" || strings.HasPrefix(local, "#/")) && !intoDefinition.MatchString(local) {
				schema[keyword] = "#/anyOf/0" + local[1:]
			}
		default:
			relocate(value, rootID)
		}
	}
}
