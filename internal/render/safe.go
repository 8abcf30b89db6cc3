// Package render formats results for people. Statements and names come from
// an untrusted workload, so they pass through this package before any output.
package render

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Text makes untrusted text safe for a terminal. Newlines and tabs stay; other
// control characters, direction overrides and invalid bytes are spelled out.
func Text(text string) string {
	text = strings.ReplaceAll(text, "\r\n", "\n")
	var safe strings.Builder
	safe.Grow(len(text))
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case r == '\n' || r == '\t':
			safe.WriteRune(r)
		case size == 1 && (r == utf8.RuneError || unicode.IsControl(r)):
			fmt.Fprintf(&safe, `\x%02x`, text[0])
		case unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp):
			fmt.Fprintf(&safe, `\u%04x`, r)
		default:
			safe.WriteString(text[:size])
		}
		text = text[size:]
	}
	return safe.String()
}

// Line is Text on one line, with each run of white space as one space. A
// positive width cuts it to that many characters, the last an ellipsis.
func Line(text string, width int) string {
	var line strings.Builder
	for word := range strings.FieldsSeq(text) {
		if line.Len() > 0 {
			line.WriteByte(' ')
		}
		line.WriteString(Text(word))
		if width > 0 && line.Len() > width*utf8.UTFMax {
			break
		}
	}
	if width > 0 && utf8.RuneCountInString(line.String()) > width {
		return string([]rune(line.String())[:width-1]) + "…"
	}
	return line.String()
}

// SQLComment turns untrusted text into "-- " lines, each ending in a newline,
// in which neither the server nor psql finds anything to run.
func SQLComment(text string) string {
	var comment strings.Builder
	for line := range strings.SplitSeq(strings.TrimSuffix(Text(text), "\n"), "\n") {
		comment.WriteString(strings.TrimRight("-- "+line, " \t"))
		comment.WriteByte('\n')
	}
	return comment.String()
}
