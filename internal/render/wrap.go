package render

import (
	"strings"
	"unicode/utf8"
)

// Wrap is Text with lines broken between words to fit width. A longer word stays whole.
func Wrap(text string, width int) string {
	var lines []string
	for paragraph := range strings.SplitSeq(Text(text), "\n") {
		line := ""
		for word := range strings.FieldsSeq(paragraph) {
			switch {
			case line == "":
				line = word
			case utf8.RuneCountInString(line)+1+utf8.RuneCountInString(word) > width:
				lines, line = append(lines, line), word
			default:
				line += " " + word
			}
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "\n")
}
