package workload_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"pgbrief.example/pgbrief/sql/lex"
	"pgbrief.example/pgbrief/sql/workload"
)

func readWorkloadFixture(t *testing.T) (string, *workload.Workload) {
	t.Helper()
	content, err := os.ReadFile("testdata/workload-1.json")
	if err != nil {
		t.Fatal(err)
	}
	w, err := workload.Read(strings.NewReader(string(content)))
	if err != nil {
		t.Fatal(err)
	}
	return string(content), w
}

func written(t *testing.T, w *workload.Workload) string {
	t.Helper()
	var out strings.Builder
	if err := w.Write(&out); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestWorkloadFormat1StaysReadable(t *testing.T) {
	content, w := readWorkloadFixture(t)
	if got := w.SQL(w.Entries[1]); got != "SELECT * FROM sale /* Ann */ WHERE note = 'b' LIMIT 6" {
		t.Errorf("entry 1 is %q", got)
	}
	for _, template := range w.Templates {
		if lex.Shape(template.SQL) != template.ID {
			t.Errorf("the shape of %q has changed, so old and new files no longer agree", template.SQL)
		}
	}
	if got := written(t, w); got != content {
		t.Errorf("written again as %s", got)
	}
	// Sorting the keys puts the entries first.
	var fields map[string]any
	if err := json.Unmarshal([]byte(content), &fields); err != nil {
		t.Fatal(err)
	}
	sorted, _ := json.MarshalIndent(fields, "", " ")
	if w, err := workload.Read(strings.NewReader(string(sorted))); err != nil || written(t, w) != content {
		t.Errorf("with sorted keys: %v", err)
	}
}

func TestBadWorkloadFilesNameTheCause(t *testing.T) {
	content, _ := readWorkloadFixture(t)
	for bad, cause := range map[string]string{
		content[:len(content)-30]: "cut short",
		content + content:         "more text follows",
		strings.Replace(content, `"format":1`, `"format":2`, 1):      "newer pgbrief",
		strings.Replace(content, `"template":1`, `"template":2`, 1):  "template 2",
		strings.Replace(content, `"form":1`, `"form":0`, 1):          "do not fit",
		strings.Replace(content, `"calls":10`, `"calls":-1`, 1):      "-1 calls",
		strings.Replace(content, `"rows":2`, `"rows":1e300`, 1):      "rows",
		strings.Replace(content, `"kind":"workload"`, `"new":{}`, 1): "lacks",
	} {
		if _, err := workload.Read(strings.NewReader(bad)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestRedactedWorkloadHoldsNoValue(t *testing.T) {
	content, w := readWorkloadFixture(t)
	w.Skipped[0].Examples = append(w.Skipped[0].Examples, `invalid input syntax: "Ann"`)
	got := written(t, w.Redacted())
	for _, value := range []string{"Ann", "'a'", "'b'", "< 9", "LIMIT 5"} {
		if strings.Contains(got, value) {
			t.Errorf("%s survives in %s", value, got)
		}
	}
	if !strings.Contains(got, "shop.log:7") || w.Redacted().Totals() != w.Totals() {
		t.Errorf("too much is gone from %s", got)
	}
	if w.Skipped[0].Examples = w.Skipped[0].Examples[:1]; written(t, w) != content {
		t.Error("the original has changed")
	}
}

func TestEveryTextComesBackExactly(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	w := &workload.Workload{Templates: []workload.Template{{SQL: "SELECT 1"}}}
	texts := []string{"SELECT 1", "SELECT \x00 '\x00", "SELECT '" + strings.Repeat("x", 1<<20) + "'", "TABLE t"}
	for range 50_000 {
		texts = append(texts, fmt.Sprintf("SELECT /* %d */ a%d, '%s', %d", random.IntN(3), random.IntN(3), strings.Repeat("y", random.IntN(200)), random.IntN(9)))
	}
	for _, sql := range texts {
		w.Add(workload.Entry{Calls: 1}, sql)
	}
	for i, entry := range w.Entries {
		var constants []string
		for token := range lex.Tokens(texts[i]) {
			if token.Kind == lex.String || token.Kind == lex.Number {
				constants = append(constants, token.Text)
			}
		}
		if w.SQL(entry) != texts[i] || !slices.Equal(w.Constants(nil, entry), constants) {
			t.Fatalf("%.80q came back as %.80q", texts[i], w.SQL(entry))
		}
	}
}
