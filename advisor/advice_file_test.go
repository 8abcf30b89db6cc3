package advisor_test

import (
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"pgbrief.example/pgbrief/advisor"
)

// expectKept fails if got lacks, or differs in, anything that want has.
func expectKept(t *testing.T, path string, want, got any) {
	t.Helper()
	switch want := want.(type) {
	case map[string]any:
		fields, _ := got.(map[string]any)
		for name, value := range want {
			expectKept(t, path+"."+name, value, fields[name])
		}
	case []any:
		items, _ := got.([]any)
		if len(items) != len(want) {
			t.Fatalf("%s has %d items, want %d", path, len(items), len(want))
		}
		for i, value := range want {
			expectKept(t, fmt.Sprintf("%s[%d]", path, i), value, items[i])
		}
	default:
		if !reflect.DeepEqual(want, got) {
			t.Errorf("%s is %v, want %v", path, got, want)
		}
	}
}

func TestAdviceFormat1StaysReadable(t *testing.T) {
	fixture, err := os.ReadFile("testdata/advice-format1.json")
	if err != nil {
		t.Fatal(err)
	}
	text := string(fixture)
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	for _, saved := range []string{text, "\uFEFF" + strings.ReplaceAll(text, "\n", "\r\n"), utf16} {
		advice, err := advisor.ReadAdvice(strings.NewReader(saved))
		if err != nil {
			t.Fatal(err)
		}
		written, _ := json.Marshal(advice)
		var want, got any
		if json.Unmarshal(fixture, &want) != nil || json.Unmarshal(written, &got) != nil {
			t.Fatal("not JSON")
		}
		expectKept(t, "advice", want, got)
	}
}

func TestReadAdviceNamesWhatIsWrong(t *testing.T) {
	withIndex := func(index advisor.Index) string {
		text, _ := json.Marshal(advisor.Advice{Format: 1, Indexes: []advisor.Index{index}})
		return string(text)
	}
	withDDL := func(ddl string) string { return withIndex(advisor.Index{DDL: ddl}) }
	if _, err := advisor.ReadAdvice(strings.NewReader(withDDL(`create index "a;b" on s."t--" using gin (a)`))); err != nil {
		t.Errorf("an index given by its DDL alone: %v", err)
	}
	for _, c := range [][2]string{
		{"", "empty"},
		{"CREATE INDEX", "stops being JSON"},
		{`{"format": 1, "indexes": [`, "cut short"},
		{`{"format": 2, "indexes": 7}`, "format 2"},
		{`{"format": 1, "statements": []}`, `lacks "format" or "indexes"`},
		{`{"format": 1, "indexes": []} {}`, "more text follows"},
		{"{\"format\": 1, \"indexes\": [], \"notes\": [\"caf\xe9\"]}", "not UTF-8"},
		{`{"format": "1"}`, `"format" cannot hold the string`},
		{withIndex(advisor.Index{Table: "s.t", Definition: "(a)"}), `no "name"`},
		{withDDL("DROP TABLE t"), "not of the form"},
		{withDDL("CREATE UNIQUE INDEX x ON s.t (a)"), "not of the form"},
		{withDDL("CREATE INDEX x ON t (a, b, c)"), "not of the form"},
		{withDDL("CREATE INDEX x ON s.t (a); DROP TABLE t"), "refused"},
		{withDDL("CREATE INDEX x ON s.t (a) \\! id"), "refused"},
		{withDDL("CREATE INDEX x ON s.t (a)\x00"), "refused"},
		{withDDL("CREATE INDEX x ON s.t (a) --"), "comment"},
		{withDDL("CREATE INDEX " + strings.Repeat("x", 64) + " ON s.t (a)"), "63 bytes"},
		{withIndex(advisor.Index{Name: "x", Table: "s.t", Definition: "(a)", DDL: "CREATE INDEX x ON s.t (b)"}), "differs"},
		{withIndex(advisor.Index{Name: "x", Table: "s.t", Definition: "(a)", Helps: []int{0}}), "does not hold"},
	} {
		if _, err := advisor.ReadAdvice(strings.NewReader(c[0])); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%.200s: got %v, want %q", c[0], err, c[1])
		}
	}
}
