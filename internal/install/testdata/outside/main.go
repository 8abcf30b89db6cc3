// Command outside does pgbrief's main job through the three libraries, from another module.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/jackc/pgx/v5"

	"pgbrief.example/pgbrief/advisor"
	"pgbrief.example/pgbrief/collector"
	"pgbrief.example/pgbrief/compress"
)

func main() {
	if err := advise(context.Background(), os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func advise(ctx context.Context, dsn string) error {
	conn, err := pgx.Connect(ctx, dsn)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	workload, err := collector.FromServer(ctx, conn, collector.Options{})
	if err != nil {
		return err
	}
	summary, err := compress.Compress(ctx, workload, compress.Tuning())
	if err != nil {
		return err
	}
	advice, err := advisor.Advise(ctx, conn.Config(), summary, advisor.Options{Workload: workload})
	if err != nil {
		return err
	}
	for _, index := range advice.Indexes {
		fmt.Println(index.DDL + ";")
	}
	return nil
}
