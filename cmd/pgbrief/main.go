// Command pgbrief compresses a PostgreSQL workload and recommends indexes and
// materialized views for it.
package main

import (
	"context"
	"io"

	"github.com/urfave/cli/v2"

	"pgbrief.example/pgbrief/internal/cmdline"
)

func main() { cmdline.Main(run) }

// run is the whole program, with args lacking its name. It returns the exit code.
func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	return cmdline.Run(ctx, newApp(), args, stdin, stdout, stderr)
}

func newApp() *cli.App {
	return &cli.App{
		Name:      "pgbrief",
		Usage:     "index advice for PostgreSQL, from a brief of its workload",
		UsageText: "pgbrief COMMAND [flags] [FILE...]",
		Version:   cmdline.Version(),
		Commands: []*cli.Command{
			// The main job

			// Workloads
			collectCommand(),

			// Summaries

			// Acting on advice

			// Set-up
		},
	}
}
