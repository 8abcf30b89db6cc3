package report

import (
	"cmp"
	"fmt"
	"html/template"
	"io"
	"strings"

	"pgbrief.example/pgbrief/advisor"
	"pgbrief.example/pgbrief/internal/page"
	"pgbrief.example/pgbrief/internal/render"
)

// advicePage shows measured figures where the advice has been verified, and estimates otherwise.
type advicePage struct {
	*advisor.Advice
	Before, After float64
	// Built counts what is advised, and Script builds all of it.
	Built    string
	Script   []string
	Bytes    int64
	UpkeepMS float64
	Chart    template.HTML
	Rows     []*statementRow
	Slower   briefList

	byPosition map[int]*statementRow
}

// statementRow is a statement with the time of one call before and after.
type statementRow struct {
	advisor.Statement
	Position      int
	Before, After float64
	Timing        advisor.Timing
}

// briefList is the first few of some statements.
type briefList struct {
	Rows        []*statementRow
	Count, More int
}

// Advice writes advice, verified or not, with the gain first.
func Advice(w io.Writer, advice *advisor.Advice) (err error) {
	p := &advicePage{Advice: advice, Before: advice.BeforeMS, After: advice.AfterMS, byPosition: map[int]*statementRow{}}
	p.addUp()
	head := page.Head{Title: "Advice for " + cmp.Or(advice.Origin.Database, "a database"), Subtitle: describe(advice.Workload.Totals)}
	if version := advice.Origin.ServerVersion; version > 0 {
		head.Subtitle += fmt.Sprintf(" · PostgreSQL %d.%d", version/10000, version%10000)
	}
	if advice.Verification == nil {
		p.Chart, err = p.estimated()
	} else {
		head.Title = "Verified a" + head.Title[1:]
		p.Chart, err = p.measured()
	}
	if err != nil {
		return err
	}
	return write(w, "advice.html", head, p)
}

func (p *advicePage) addUp() {
	var built []string
	if len(p.Indexes) > 0 {
		built = append(built, render.Counted(len(p.Indexes), "index"))
	}
	if len(p.Views) > 0 {
		built = append(built, render.Counted(len(p.Views), "view"))
	}
	p.Built = strings.Join(built, " and ")
	for _, index := range p.Indexes {
		figures := p.Figures(index)
		p.Script, p.Bytes, p.UpkeepMS = append(p.Script, index.Steps...), p.Bytes+figures.SizeBytes, p.UpkeepMS+figures.WriteCostMS
	}
	for _, view := range p.Views {
		p.Script, p.Bytes, p.UpkeepMS = append(p.Script, view.Steps...), p.Bytes+view.SizeBytes, p.UpkeepMS+view.RefreshCostMS
	}
}

func (p *advicePage) addRow(position int, before, after float64) *statementRow {
	row := &statementRow{Statement: p.Statements[position], Position: position, Before: before, After: after}
	p.Rows, p.byPosition[position] = append(p.Rows, row), row
	return row
}

func (p *advicePage) estimated() (template.HTML, error) {
	var slower []int
	for position, s := range p.Statements {
		p.addRow(position, share(s.BeforeMS, float64(s.Calls)), share(s.AfterMS, float64(s.Calls)))
		if s.Slower {
			slower = append(slower, position)
		}
	}
	p.Slower = p.Brief(slower)
	return curveChart(p.Curve, p.BeforeMS)
}

func (p *advicePage) measured() (template.HTML, error) {
	const charted = 8
	v := p.Verification
	p.Before, p.After = v.BeforeMS, v.AfterMS
	var bars []bar
	for _, timing := range v.Timings {
		row := p.addRow(timing.Statement, timing.BeforeMS, timing.AfterMS)
		row.Timing = timing
		if weight := 100 * share(float64(row.Calls), v.BeforeMS); len(bars) < charted {
			bars = append(bars, bar{fmt.Sprintf("#%d", row.Position+1), weight * row.Before, weight * row.After})
		}
	}
	return barChart(bars, true, percentLabel, "The costliest statements before and after")
}

// Figures returns an index's measurements, or else its estimates.
func (p *advicePage) Figures(index advisor.Index) advisor.Measured {
	if index.Measured != nil {
		return *index.Measured
	}
	return advisor.Measured{SizeBytes: index.SizeBytes, GainMS: index.GainMS, WriteCostMS: index.WriteCostMS}
}

// Share is a time's part of the time before, measured or estimated as the time itself is.
func (p *advicePage) Share(ms float64, measured *advisor.Measured) string {
	if measured != nil {
		return percent(share(ms, p.Before))
	}
	return percent(share(ms, p.BeforeMS))
}

// Brief lists the statements at the given positions.
func (p *advicePage) Brief(positions []int) briefList {
	const shown = 5
	list := briefList{Count: len(positions)}
	for _, position := range positions {
		if row := p.byPosition[position]; row != nil && len(list.Rows) < shown {
			list.Rows = append(list.Rows, row)
		}
	}
	list.More = list.Count - len(list.Rows)
	return list
}
