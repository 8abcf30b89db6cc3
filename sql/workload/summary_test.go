package workload_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"pgbrief.example/pgbrief/sql/workload"
)

func summaryFixture(t *testing.T) (string, *workload.Summary) {
	t.Helper()
	data, err := os.ReadFile("testdata/summary-1.json")
	if err != nil {
		t.Fatal(err)
	}
	summary, err := workload.ReadSummary(bytes.NewReader(data))
	if err != nil {
		t.Fatal(err)
	}
	return string(data), summary
}

func TestSummaryOfFormat1StaysReadable(t *testing.T) {
	text, summary := summaryFixture(t)
	if want := (workload.Totals{Calls: 1000, Templates: 3, TotalMS: 6498.5}); summary.Workload != want {
		t.Errorf("the workload is %+v, want %+v", summary.Workload, want)
	}
	if got := summary.AsWorkload().Totals(); got.Calls != 1000 || got.TotalMS != 6498.5 {
		t.Errorf("as a workload it is %+v", got)
	}
	written, err := json.Marshal(summary)
	var before, after any
	if err != nil || json.Unmarshal([]byte(text), &before) != nil || json.Unmarshal(written, &after) != nil || !reflect.DeepEqual(before, after) {
		t.Errorf("written again, it differs (%v):\n%s", err, written)
	}

	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	for _, variant := range []string{"\ufeff" + text, utf16, strings.ReplaceAll(text, "\n", "\r\n")} {
		if got, err := workload.ReadSummary(strings.NewReader(variant)); err != nil || !reflect.DeepEqual(got, summary) {
			t.Errorf("the variant %q... reads differently: %v", variant[:8], err)
		}
	}
}

func TestBadSummariesAreRefusedWithTheCause(t *testing.T) {
	text, _ := summaryFixture(t)
	for cause, bad := range map[string]string{
		"empty":             " ",
		"cut short":         text[:len(text)/2],
		"not UTF-8":         strings.Replace(text, "SELECT", "SELECT 'M\xfcller',", 1),
		"more text":         text + text,
		"not a summary":     "SELECT 1",
		`lacks "format"`:    "{}",
		"has format 2":      `{"format": 2, "statements": "otherwise"}`,
		"lacks its text":    strings.Replace(text, `"sql"`, `"query"`, 1),
		"that is not there": strings.Replace(text, `"statement": 0`, `"statement": 9`, 1),
	} {
		if _, err := workload.ReadSummary(strings.NewReader(bad)); !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("got %v, want an error that says %q", err, cause)
		}
	}
}

func TestRedactedSummaryFoldsWhatBecomesTheSame(t *testing.T) {
	summary := &workload.Summary{
		Statements: []workload.Statement{
			{SQL: "SELECT 'ann' /* why */", Calls: 1, TotalMS: 1}, {SQL: "SELECT 'bob'", Calls: 2, TotalMS: 2, Samples: []string{"SELECT 'eve'"}},
		},
		Picks: []workload.Pick{{Statement: 0, Calls: 1}, {Statement: 1, Calls: 2}},
	}
	redacted, err := summary.Redacted()
	if err != nil {
		t.Fatal(err)
	}
	if want := []workload.Statement{{SQL: "SELECT $1", Calls: 3, TotalMS: 3}}; !reflect.DeepEqual(redacted.Statements, want) {
		t.Errorf("got %+v, want %+v", redacted.Statements, want)
	}
	if redacted.Picks[1].Statement != 0 || summary.Picks[1].Statement != 1 {
		t.Errorf("the copy's picks are %+v, and the original's %+v", redacted.Picks, summary.Picks)
	}
	summary.Features = []workload.Feature{{Name: "cube:name"}}
	if _, err := summary.Redacted(); err == nil {
		t.Error("a cube's constants passed")
	}
}
