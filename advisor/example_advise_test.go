package advisor_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/jackc/pgx/v5"

	"pgbrief.example/pgbrief/advisor"
	"pgbrief.example/pgbrief/collector"
	"pgbrief.example/pgbrief/compress"
)

func ExampleAdvise() {
	ctx := context.Background()
	conn, err := pgx.Connect(ctx, "dbname=shop")
	if err != nil {
		log.Fatal(err)
	}
	w, err := collector.FromServer(ctx, conn, collector.Options{})
	if err != nil {
		log.Fatal(err)
	}
	summary, err := compress.Compress(ctx, w, compress.Tuning())
	if err != nil {
		log.Fatal(err)
	}
	advice, err := advisor.Advise(ctx, conn.Config(), summary, advisor.Options{Workload: w, Storage: 1e9, TimeLimit: time.Minute})
	if err != nil {
		log.Fatal(err)
	}
	for _, index := range advice.Indexes {
		fmt.Println(index.DDL)
	}
}
