package collector_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"pgbrief.example/pgbrief/collector"
)

func Example() {
	serverLog := strings.NewReader(`
2026-01-31 10:00:00.001 UTC [7] app@shop LOG:  duration: 2.000 ms  statement: SELECT * FROM sale WHERE id = 1
2026-01-31 10:00:00.020 UTC [8] app@shop LOG:  duration: 4.000 ms  execute s1: SELECT * FROM sale WHERE id = $1
2026-01-31 10:00:00.020 UTC [8] app@shop DETAIL:  parameters: $1 = '2'
2026-01-31 10:00:00.030 UTC [8] app@shop LOG:  duration: 0.100 ms  statement: COMMIT
`)
	w, err := collector.FromReader(context.Background(), "postgresql.log", serverLog, collector.Options{})
	if err != nil {
		log.Fatal(err)
	}
	for _, entry := range w.Entries {
		fmt.Println(w.SQL(entry))
	}
	fmt.Printf("%+v\n%s: %d\n", w.Totals(), w.Skipped[0].Reason, w.Skipped[0].Count)
	// Output:
	// SELECT * FROM sale WHERE id = 1
	// SELECT * FROM sale WHERE id = '2'
	// {Calls:2 Templates:1 TotalMS:6}
	// utility statement: 1
}
