package render

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"unicode"
)

// JSONEncoder returns an encoder whose output is safe for a terminal. It leaves
// HTML as it is, and escapes the control characters that JSON itself would not.
func JSONEncoder(w io.Writer) *json.Encoder {
	encoder := json.NewEncoder(escaper{w})
	encoder.SetEscapeHTML(false)
	return encoder
}

// escaper relies on the encoder to write whole values.
type escaper struct{ io.Writer }

func (e escaper) Write(value []byte) (int, error) {
	unsafe := func(r rune) bool { return r > '~' && unicode.In(r, unicode.Cc, unicode.Bidi_Control) }
	if !bytes.ContainsFunc(value, unsafe) {
		return e.Writer.Write(value)
	}
	var escaped bytes.Buffer
	for _, r := range string(value) {
		if unsafe(r) {
			fmt.Fprintf(&escaped, `\u%04x`, r)
		} else {
			escaped.WriteRune(r)
		}
	}
	_, err := escaped.WriteTo(e.Writer)
	return len(value), err
}
