package render_test

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"pgbrief.example/pgbrief/internal/render"
)

func TestSafeText(t *testing.T) {
	for _, c := range [][2]string{
		{render.Text("größe\t1\r\n\x1b[2J\r\x00\xff\u009b\u202e"), "größe\t1\n" + `\x1b[2J\x0d\x00\xff\u009b\u202e`},
		{render.Line(" SELECT\n\t1 ", 0), "SELECT 1"},
		{render.Line("größe", 5), "größe"},
		{render.Line("größer", 5), "größ…"},
		{render.SQLComment("a\n\n\\! ls\rDROP TABLE t;\n"), "-- a\n--\n-- \\! ls\\x0dDROP TABLE t;\n"},
		{render.Wrap("one two three\nextraordinary", 7), "one two\nthree\nextraordinary"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func FuzzSQLComment(f *testing.F) {
	f.Add("a\r\\! ls\n\x1b]0;title\a\x00\xc2\u0085*/ ;")
	f.Fuzz(func(t *testing.T, text string) {
		for line := range strings.Lines(render.SQLComment(text)) {
			active := strings.ContainsFunc(line, func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' })
			if active || !strings.HasPrefix(line, "--") || !strings.HasSuffix(line, "\n") || !utf8.ValidString(line) {
				t.Errorf("%q gave the line %q", text, line)
			}
		}
	})
}
