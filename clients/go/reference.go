package coatcheck

import (
	"net/url"
	"regexp"
	"strings"
	"unicode"
)

// Reference holds the parts of artifact://ID?as=FORM#/json/pointer.
type Reference struct {
	ID string
	// Form is the text after "?as=", in lower case. The server decides which forms exist.
	Form string
	// Pointer is an RFC 6901 pointer, with its leading slash.
	Pointer string
}

// Longer text is turned away without being scanned.
const longestReference = 4096

var (
	referenceSyntax = regexp.MustCompile(`^(?i)artifact://([^\s\p{Z}?#]+)(?:\?as=([^\s\p{Z}#]*))?(?:#([^\r\n]*))?$`)
	pointerEscapes  = strings.NewReplacer("%", "%25", "\r", "%0D", "\n", "%0A")
	closers         = map[byte]byte{'`': '`', '"': '"', '\'': '\'', '<': '>'}
)

// ParseReference reads text that is a reference as a whole. It forgives what a model puts around one:
// spaces, backticks, quotes, upper case and a closing full stop.
func ParseReference(text string) (reference Reference, ok bool) {
	if len(text) > longestReference {
		return Reference{}, false
	}
	parts := referenceSyntax.FindStringSubmatch(unwrap(text))
	if parts == nil {
		return Reference{}, false
	}
	pointer, err := url.PathUnescape(parts[3])
	if err != nil {
		pointer = parts[3]
	}
	return Reference{ID: strings.ToLower(parts[1]), Form: strings.ToLower(parts[2]), Pointer: pointer}, true
}

// String writes the reference.
func (r Reference) String() string {
	text := "artifact://" + r.ID
	if r.Form != "" {
		text += "?as=" + r.Form
	}
	if r.Pointer != "" {
		// Spaces at the very end would be taken for those around the reference.
		fragment := pointerEscapes.Replace(r.Pointer)
		kept := strings.TrimRightFunc(fragment, unicode.IsSpace)
		text += "#" + kept + url.PathEscape(fragment[len(kept):])
	}
	return text
}

func isEnclosed(text string) bool {
	if len(text) < 2 {
		return false
	}
	closer, ok := closers[text[0]]
	return ok && closer == text[len(text)-1]
}

func unwrap(text string) string {
	text = strings.TrimSpace(text)
	if inner := strings.TrimSuffix(text, "."); isEnclosed(inner) {
		text = inner
	}
	for isEnclosed(text) {
		text = strings.TrimSpace(text[1 : len(text)-1])
	}
	// A full stop at the end of a pointer may be part of a key.
	if strings.Contains(text, "#") {
		return text
	}
	return strings.TrimSuffix(text, ".")
}

// referenceOf reads a reference or a bare ID.
func referenceOf(artifact string) Reference {
	if reference, ok := ParseReference(artifact); ok {
		return reference
	}
	return Reference{ID: strings.ToLower(unwrap(artifact))}
}
