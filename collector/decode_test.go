package collector_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"os"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"pgbrief.example/pgbrief/collector"
)

func encoded(e encoding.Encoding) func(string) string {
	return func(text string) string {
		saved, _ := e.NewEncoder().String(text)
		return saved
	}
}

func gzipped(text string) string {
	var out bytes.Buffer
	writer := gzip.NewWriter(&out)
	_, _ = io.WriteString(writer, text)
	_ = writer.Close()
	return out.String()
}

func crlf(text string) string { return strings.ReplaceAll(text, "\n", "\r\n") }

var waysToSave = map[string]func(string) string{
	"byte-order mark":   encoded(unicode.UTF8BOM),
	"UTF-16":            encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
	"UTF-16, big, bare": encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
	"Windows-1252":      encoded(charmap.Windows1252),
	"CRLF":              crlf,
	"CR":                func(text string) string { return strings.ReplaceAll(text, "\n", "\r") },
	"blank lines":       func(text string) string { return "\n\n" + text + "\n\n" },
	"gzip of UTF-16 CRLF": func(text string) string {
		return gzipped(encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM))(crlf(text)))
	},
	"zstd": func(text string) string {
		encoder, _ := zstd.NewWriter(nil)
		return string(encoder.EncodeAll([]byte(text), nil))
	},
}

func save(t *testing.T, r *result) string {
	t.Helper()
	var saved strings.Builder
	if err := r.Write(&saved); err != nil {
		t.Fatal(err)
	}
	return saved.String()
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	files := map[string]string{
		"sql": "SELECT a\nFROM t;\n", "stderr": textEntry, "csvlog": csvEntry, "jsonlog": jsonEntry, "syslog": logEntries["syslog"],
		"csv": exports["csv"], "json": exports["json"], "psql": exports["psql"], "workload": save(t, read(t, textEntry, collector.Options{})),
		"summary": `{"format": 1, "statements": [{"sql": "SELECT a FROM t", "calls": 4, "total_ms": 2}]}`,
	}
	for kind, content := range files {
		content = strings.ReplaceAll(content, "FROM t", "FROM café€")
		clean := read(t, content, collector.Options{})
		if clean.calls("café€") == 0 {
			t.Fatalf("%s: got %q", kind, clean.describe())
		}
		for way, saveAs := range waysToSave {
			t.Run(kind+"/"+way, func(t *testing.T) {
				// Single bytes split every character and line end across reads.
				w, err := collector.FromReader(t.Context(), "in", iotest.OneByteReader(strings.NewReader(saveAs(content))), collector.Options{})
				if err != nil {
					t.Fatal(err)
				}
				(&result{Workload: w}).expect(t, clean.describe()...)
			})
		}
	}
}

func TestLongFilesKeepCharactersAndLineEndsWhole(t *testing.T) {
	got := read(t, crlf(strings.Repeat("SELECT '€€é'\nFROM t1;\n", 50_000)), collector.Options{})
	if distinct := got.Distinct(); len(distinct) != 1 || distinct[0].Calls != 50_000 || got.warnings != "" {
		t.Errorf("got %+v, %s", distinct, got.warnings)
	}
}

func TestOtherEncodings(t *testing.T) {
	content := encoded(charmap.Windows1251)("TABLE склад")
	read(t, content, collector.Options{}).expectWarning(t, "--encoding")
	read(t, content, collector.Options{Encoding: "windows-1251"}).expect(t, "TABLE склад")
	expectError(t, content, collector.Options{Encoding: "runes"}, "unknown encoding")
}

func TestCompressedFiles(t *testing.T) {
	content, err := os.ReadFile("testdata/script.sql.bz2")
	if err != nil {
		t.Fatal(err)
	}
	read(t, string(content), collector.Options{}).expect(t, "SELECT 'é' FROM t")

	whole := gzipped(strings.Repeat(textEntry, 20_000))
	cut := read(t, whole[:len(whole)/2], collector.Options{})
	if cut.expectWarning(t, "compressed file is cut short"); len(cut.Entries) < 5000 || len(cut.Distinct()) != 1 {
		t.Errorf("got %d entries", len(cut.Entries))
	}
	expectError(t, whole[:len(whole)-6]+"damage", collector.Options{}, "checksum")
}

func TestSavedFilesAreSources(t *testing.T) {
	original := read(t, textEntry+stderrLog("1 LOG:  statement: SET search_path = a; SELECT 1 /* c */; SELECT 2 /* d */"), collector.Options{})
	if again := read(t, save(t, original), collector.Options{}); save(t, again) != save(t, original) {
		t.Errorf("saved again as %s", save(t, again))
	}
	summary := `{"format": 1, "statements": [{"sql": "TABLE a", "calls": 4, "total_ms": 2}, {"sql": "DROP TABLE a; EXPLAIN ANALYZE TABLE a", "calls": 1}]}`
	got := read(t, summary, collector.Options{})
	got.expect(t, "TABLE a | 4x | 0.5 ms")
	got.expectSkipped(t, "utility", 2)
	expectError(t, `{"format": 2, "kind": "workload", "entries": 7}`, collector.Options{}, "newer pgbrief")
}

func TestReadingStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	stalled, writer := io.Pipe()
	defer writer.Close()
	go func() {
		_, _ = io.WriteString(writer, strings.Repeat(textEntry, 10_000))
		cancel()
	}()
	if _, err := collector.FromReader(ctx, "in", stalled, collector.Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
