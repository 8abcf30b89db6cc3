package report

import (
	"encoding/xml"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
)

const hostile = `</td><script>alert(1)</script>`

func sample() *Result {
	result := &Result{
		Format: Format, Experiment: "sample", Title: "A sample", Finished: time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC),
		Settings: map[string]string{"seed": "1"}, Hardware: Hardware{CPU: "A processor", Cores: 2, MemoryGB: 8, Platform: "linux/amd64", Go: "go1.26"},
	}
	table := result.NewTable("times", "Times", "Made up.", "method", "size", "seconds", "finished")
	table.Add("=1+1", 10, 0.5, true)
	table.Add("=1+1", 100, 0.0, true)
	table.Add(hostile, 10, -2.5, false)
	table.Add(hostile, 100, math.Inf(1), false)
	for _, kind := range []string{Lines, Bars, Heat} {
		table.Charts = append(table.Charts, Chart{Name: kind, Kind: kind, X: "size", Y: []string{"seconds"}, Series: "method", LogY: kind == Lines})
	}
	return result
}

func saved(t *testing.T, result *Result, name string) string {
	t.Helper()
	directory := t.TempDir()
	if err := result.Save(directory); err != nil {
		t.Fatal(err)
	}
	content, err := os.ReadFile(filepath.Join(directory, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func TestCSVKeepsFormulasAsTextAndNumbersAsNumbers(t *testing.T) {
	want := "method,size,seconds,finished\n'=1+1,10,0.5,true\n'=1+1,100,0,true\n" + hostile + ",10,-2.5,false\n" + hostile + ",100,,false\n"
	if got := saved(t, sample(), "sample-times.csv"); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
	for _, formula := range []string{"+1", "-1", "@SUM(A1)", "\t=1", "\r=1", "  =1"} {
		if got := csvField(formula); got != "'"+formula {
			t.Errorf("%q became %q", formula, got)
		}
	}
}

func TestFormat1IsStillReadAndWritten(t *testing.T) {
	fixture, err := os.ReadFile("testdata/format1.json")
	if err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{string(fixture), "\uFEFF" + string(fixture), saved(t, sample(), "sample.json")} {
		if got, err := Read(strings.NewReader(text)); err != nil || !reflect.DeepEqual(got, sample()) {
			t.Errorf("read %+v, %v", got, err)
		}
	}
}

func TestReadRefusesWhatIsNoResult(t *testing.T) {
	for text, want := range map[string]string{
		``: "not an experiment's result", `{"format": 2}`: "format 2", `{"format": 1} {}`: "text follows", `{"format": 1, "tables": [null]}`: "empty table",
	} {
		if _, err := Read(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestChartsAreWellFormedAndLabelled(t *testing.T) {
	for _, kind := range []string{Lines, Bars, Heat} {
		svg := saved(t, sample(), "sample-"+kind+".svg")
		decoder := xml.NewDecoder(strings.NewReader(svg))
		var err error
		for err == nil {
			_, err = decoder.Token()
		}
		if !errors.Is(err, io.EOF) || strings.Contains(svg, "<script") || strings.Contains(svg, "NaN") || !strings.Contains(svg, ">10<") {
			t.Errorf("%s: %v in\n%s", kind, err, svg)
		}
	}
}

func TestChartOfNoFiguresIsBlank(t *testing.T) {
	result := sample()
	result.Tables[0].Rows = nil
	if svg := saved(t, result, "sample-lines.svg"); strings.Contains(svg, "<text") {
		t.Errorf("got %s", svg)
	}
}
