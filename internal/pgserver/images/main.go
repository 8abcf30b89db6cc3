// Command images builds the Docker images of the throwaway server ahead of the
// tests, all at once, so that no test's time limit includes a build.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"golang.org/x/sync/errgroup"

	"pgbrief.example/pgbrief/internal/pgserver"
)

func main() {
	if err := build(); err != nil {
		fmt.Fprintln(os.Stderr, "images:", err)
		os.Exit(1)
	}
}

func build() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	versions, err := pgserver.Versions(pgserver.Options{Mode: pgserver.Docker})
	if err != nil {
		return err
	}
	var builds errgroup.Group
	for _, version := range versions {
		builds.Go(func() error {
			_, err := pgserver.EnsureImage(ctx, version, func(message string) { fmt.Fprintln(os.Stderr, message) })
			return err
		})
	}
	return builds.Wait()
}
