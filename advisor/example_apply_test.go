package advisor_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/jackc/pgx/v5"

	"pgbrief.example/pgbrief/advisor"
)

// Saved advice is measured on a copy, and what holds up is built.
func ExampleVerify() {
	file, err := os.Open("advice.json")
	if err != nil {
		log.Fatal(err)
	}
	defer file.Close()
	advice, err := advisor.ReadAdvice(file)
	if err != nil {
		log.Fatal(err)
	}
	staging, _ := pgx.ParseConfig("dbname=shop_copy")
	verified, err := advisor.Verify(context.Background(), staging, advice, advisor.VerifyOptions{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("from %.0f ms to %.0f ms\n", verified.Verification.BeforeMS, verified.Verification.AfterMS)

	production, _ := pgx.ParseConfig("dbname=shop")
	if _, err := advisor.Apply(context.Background(), production, verified, advisor.ApplyOptions{}); err != nil {
		log.Fatal(err)
	}
}
