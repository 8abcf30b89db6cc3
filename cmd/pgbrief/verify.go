package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"pgbrief.example/pgbrief/advisor"
	"pgbrief.example/pgbrief/internal/atomicfile"
	"pgbrief.example/pgbrief/internal/cmdline"
	"pgbrief.example/pgbrief/internal/render"
)

var verifyFormats = cmdline.Formats{cmdline.Text, cmdline.JSON}

func verifyCommand() *cli.Command {
	return &cli.Command{
		Name:      "verify",
		Usage:     "measure saved advice on a copy, and keep what pays",
		ArgsUsage: "ADVICE",
		Description: `Builds the advice on the copy that -d names, and times its statements with and without it. What does
not pay, or slows a statement, is removed. Nothing is committed, but the copy's tables are locked meanwhile.
The JSON result is advice again, for apply.

  pgbrief verify advice.json -d shop_copy -o verified.json
  pgbrief verify advice.json -d shop_copy -o report.html --save verified.json`,
		Flags: slices.Concat(cmdline.ConnectionFlags(), []cli.Flag{
			&cli.IntFlag{Name: "rounds", Value: 3, Usage: "time each statement `N` times each way"},
			&cli.DurationFlag{Name: "cut-off", Value: 30 * time.Second, Usage: "end a statement after `TIME`"},
			&cli.Float64Flag{Name: "max-slowdown", Value: 1.25, Usage: "remove what slows a statement by more than `FACTOR`"},
			lockTimeoutFlag(),
			&cli.BoolFlag{Name: "allow-origin", Usage: "run even on the database that the advice came from"},
			&cli.StringFlag{Name: "save", TakesFile: true, Usage: "also save the verified advice as JSON in `FILE`"},
		}, verifyFormats.Flags()),
		Action: runVerify,
	}
}

func runVerify(c *cli.Context) error {
	options := advisor.VerifyOptions{
		AllowOrigin: c.Bool("allow-origin"), Rounds: c.Int("rounds"), CutOff: c.Duration("cut-off"),
		MaxSlowdown: c.Float64("max-slowdown"), LockTimeout: c.Duration("lock-timeout"), Progress: cmdline.Progress(c),
	}
	if valid := options.Rounds > 0 && options.CutOff > 0 && options.MaxSlowdown >= 1; !valid {
		return cmdline.Usagef("--rounds and --cut-off must be positive, and --max-slowdown at least 1")
	}
	out, err := verifyFormats.Output(c)
	saved := cmdline.Output{Path: c.String("save")}
	if err == nil && saved.Path != "" {
		err = atomicfile.Check(saved.Path)
	}
	if err != nil {
		return err
	}
	advice, err := adviceToActOn(c)
	if err != nil {
		return err
	}
	config, err := cmdline.ConnConfig(c)
	if err != nil {
		return err
	}
	verified, err := advisor.Verify(c.Context, config, advice, options)
	if errors.Is(err, advisor.ErrOrigin) {
		return fmt.Errorf("%w: name a copy with -d, or add --allow-origin", err)
	} else if err != nil {
		return err
	}
	if saved.Path != "" {
		err = saved.WriteJSON(verified)
	}
	if out.Path != "" { // The measurements took long: show them even if the file fails.
		err = errors.Join(err, printVerification(c.App.Writer, verified))
	}
	switch out.Format {
	case cmdline.JSON:
		return errors.Join(err, out.WriteJSON(verified))
	default:
		return errors.Join(err, out.Write(func(w io.Writer) error { return printVerification(w, verified) }))
	}
}

func printVerification(w io.Writer, advice *advisor.Advice) error {
	const width, shown = 100, 30
	v := advice.Verification
	fmt.Fprintf(w, "Measured on %s: %s before, %s after, %s\n", render.Line(v.Database, 0),
		render.Duration(v.BeforeMS), render.Duration(v.AfterMS), render.Change(v.BeforeMS, v.AfterMS))
	fmt.Fprintf(w, "(%s, each the median of %s, times its calls)\n", render.Counted(len(v.Timings), "statement"), render.Counted(v.Rounds, "round"))

	heading := func(title string, items int) {
		if items > 0 {
			fmt.Fprintf(w, "\n%s\n", title)
		}
	}
	heading("Kept", len(advice.Indexes))
	for _, index := range advice.Indexes {
		fmt.Fprintf(w, "  %s\n", render.Line(index.DDL, 0))
		if m := index.Measured; m != nil {
			fmt.Fprintf(w, "    %s, saves %s, costs writes %s\n", render.Bytes(m.SizeBytes), render.Duration(m.GainMS), render.Duration(m.WriteCostMS))
		}
	}
	heading("Removed", len(v.Removed))
	for _, removal := range v.Removed {
		fmt.Fprintf(w, "  %s\n    %s\n", render.Line(removal.DDL, 0), render.Line(removal.Reason, 0))
	}

	const row = "%4v %10v %11s %11s  %s\n"
	if len(v.Timings) > 0 {
		fmt.Fprintf(w, "\n"+row, "#", "calls", "before", "after", "statement")
	}
	call := func(ms float64, cutOff bool) string {
		if cutOff {
			return "> " + render.Duration(ms)
		}
		return render.Duration(ms)
	}
	for _, t := range v.Timings[:min(shown, len(v.Timings))] {
		s := advice.Statements[t.Statement]
		fmt.Fprintf(w, row, t.Statement+1, s.Calls, call(t.BeforeMS, t.BeforeCutOff), call(t.AfterMS, t.AfterCutOff), render.Line(s.SQL, width-41))
	}
	if more := len(v.Timings) - shown; more > 0 {
		fmt.Fprintf(w, "     and %d more, which --format json or html lists\n", more)
	}
	heading("Not timed", len(v.Skipped))
	for _, skip := range v.Skipped {
		fmt.Fprintf(w, "  %s: %s\n", render.Counted(skip.Count, "statement"), render.Line(skip.Reason, 0))
		for _, example := range skip.Examples {
			fmt.Fprintf(w, "    %s\n", render.Line(example, width-4))
		}
	}
	heading("Notes", len(v.Notes))
	for _, note := range v.Notes {
		fmt.Fprintf(w, "  %s\n", render.Line(note, 0))
	}
	return nil
}
