package compress_test

import (
	"context"
	"fmt"
	"log"

	"pgbrief.example/pgbrief/compress"
	"pgbrief.example/pgbrief/sql/workload"
)

func Example() {
	w := &workload.Workload{Templates: []workload.Template{
		{ID: "order", SQL: "SELECT * FROM orders WHERE id = $1"},
		{ID: "total", SQL: "SELECT total FROM orders WHERE id = $1"},
		{ID: "report", SQL: "SELECT day, sum(amount) FROM payments GROUP BY day"},
	}}
	for template, calls := range []int64{900_000, 100_000, 3} {
		w.Add(workload.Entry{Template: int32(template), Calls: calls}, "")
	}

	summary, err := compress.Compress(context.Background(), w, compress.Options{Budget: compress.Budget{Picks: 2}})
	if err != nil {
		log.Fatal(err)
	}
	for _, statement := range summary.Statements {
		fmt.Println(statement.Calls, statement.SQL)
	}
	// Output:
	// 1000000 SELECT * FROM orders WHERE id = $1
	// 3 SELECT day, sum(amount) FROM payments GROUP BY day
}
