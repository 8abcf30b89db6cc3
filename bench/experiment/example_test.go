package experiment_test

import (
	"context"
	"log"

	"pgbrief.example/pgbrief/bench/experiment"
)

func ExampleRun() {
	options := experiment.Options{Directory: "results", Seed: 1, Quick: true}
	if err := experiment.Run(context.Background(), "trade-off", options); err != nil {
		log.Fatal(err)
	}
}
