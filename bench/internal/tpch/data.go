// Package tpch generates data and queries derived from TPC-H.
package tpch

import (
	_ "embed"
	"fmt"
	"strings"
	"time"

	"pgbrief.example/pgbrief/bench/internal/gen"
)

//go:embed schema.sql
var schema string

const suppliersPerPart = 4

// Sizes are the cardinalities at one scale.
type Sizes struct{ Suppliers, Customers, Parts, Orders, Clerks int }

// SizesAt applies the specification's cardinalities.
func SizesAt(scale float64) Sizes {
	return Sizes{
		Suppliers: gen.Scaled(10_000, scale), Customers: gen.Scaled(150_000, scale), Parts: gen.Scaled(200_000, scale),
		Orders: gen.Scaled(1_500_000, scale), Clerks: max(1000, gen.Scaled(1000, scale)),
	}
}

// Uniform is the data that the specification describes.
func Uniform(scale float64, seed uint64) gen.Dataset { return dataset(scale, seed, uniform{}) }

// Skewed is like Uniform, but some keys and values are far more common than others.
func Skewed(scale float64, seed uint64) gen.Dataset { return dataset(scale, seed, &zipfian{}) }

type generator struct {
	Sizes
	distribution
	dates []string
}

func dataset(scale float64, seed uint64, values distribution) gen.Dataset {
	g := generator{SizesAt(scale), values, gen.Calendar(time.DateOnly)}
	table := func(name, key, stream string, units int, emit func(*gen.Row, *gen.Random, int)) gen.Table {
		return gen.Table{Name: name, Key: key, Units: units, Random: gen.NewRandom(seed, stream), Emit: emit}
	}
	return gen.Dataset{Schema: schema, Tables: []gen.Table{
		table("region", "r_regionkey", "region", len(gen.Regions), region),
		table("nation", "n_nationkey", "nation", len(gen.Nations), nation),
		table("supplier", "s_suppkey", "supplier", g.Suppliers, g.supplier),
		table("customer", "c_custkey", "customer", g.Customers, g.customer),
		table("part", "p_partkey", "part", g.Parts, g.part),
		table("partsupp", "ps_partkey, ps_suppkey", "partsupp", g.Parts, g.partSuppliers),
		// Both replay one stream, so that an order agrees with its lines.
		table("orders", "o_orderkey", "orders", g.Orders, g.order),
		table("lineitem", "l_orderkey, l_linenumber", "orders", g.Orders, g.lineItems),
	}}
}

func region(row *gen.Row, random *gen.Random, n int) {
	row.Int(n-1).Text(gen.Regions[n-1], comment(random, 31, 115)).End()
}

func nation(row *gen.Row, random *gen.Random, n int) {
	nation := gen.Nations[n-1]
	row.Int(n - 1).Text(nation.Name).Int(nation.Region).Text(comment(random, 31, 114)).End()
}

// party writes the columns that suppliers and customers have in common.
func (g generator) party(row *gen.Row, random *gen.Random, kind string, key int) *gen.Row {
	nation := g.value(random, len(gen.Nations))
	return row.Int(key).Text(gen.Numbered(kind, key), random.Address(10, 40)).
		Int(nation).Text(random.Phone(nation)).Cents(random.Between(-99_999, 999_999))
}

func (g generator) supplier(row *gen.Row, random *gen.Random, key int) {
	g.party(row, random, "Supplier", key).Text(supplierComment(random)).End()
}

func (g generator) customer(row *gen.Row, random *gen.Random, key int) {
	g.party(row, random, "Customer", key).Text(g.word(random, gen.Segments), comment(random, 29, 116)).End()
}

func (g generator) part(row *gen.Row, random *gen.Random, key int) {
	maker := 1 + g.value(random, 5)
	row.Int(key).Text(strings.Join(gen.Distinct(random, gen.Colors, 5), " "), fmt.Sprintf("Manufacturer#%d", maker),
		fmt.Sprintf("Brand#%d%d", maker, 1+g.value(random, 5)), g.word(random, gen.Types)).
		Int(1 + g.value(random, 50)).Text(g.word(random, gen.Containers)).
		Cents(gen.RetailPrice(key)).Text(comment(random, 5, 22)).End()
}

func (g generator) partSuppliers(row *gen.Row, random *gen.Random, part int) {
	for n := range suppliersPerPart {
		row.Int(part, g.supplierOf(part, n), random.Between(1, 9999)).
			Cents(random.Between(100, 100_000)).Text(comment(random, 49, 198)).End()
	}
}

// supplierOf is the key of a part's nth supplier.
func (s Sizes) supplierOf(part, n int) int {
	stride := s.Suppliers/suppliersPerPart + (part-1)/s.Suppliers
	// At some small scales the specification's stride would name a supplier twice.
	for 2*stride%s.Suppliers == 0 || 3*stride%s.Suppliers == 0 {
		stride++
	}
	return (part+n*stride)%s.Suppliers + 1
}

func (g generator) word(random *gen.Random, words []string) string {
	return words[g.value(random, len(words))]
}
