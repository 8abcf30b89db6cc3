package hard

import (
	"fmt"
	"time"

	"pgbrief.example/pgbrief/bench/internal/gen"
	"pgbrief.example/pgbrief/bench/internal/tpch"
)

// predicate is a condition whose text depends on the draw in its constants only.
type predicate func(r *gen.Random) string

type table struct {
	name string
	// selective predicates keep a few percent of the rows at most; broad ones keep more.
	selective, broad []predicate
	// groups have few values; measures can be summed; details are only shown or sorted by.
	groups, measures, details []string
}

type join struct{ from, to, condition string }

var joins = []join{
	{"lineitem", "orders", "l_orderkey = o_orderkey"},
	{"lineitem", "part", "l_partkey = p_partkey"},
	{"lineitem", "supplier", "l_suppkey = s_suppkey"},
	{"orders", "customer", "o_custkey = c_custkey"},
	{"partsupp", "part", "ps_partkey = p_partkey"},
	{"partsupp", "supplier", "ps_suppkey = s_suppkey"},
}

func tablesAt(scale float64) []table {
	size := tpch.SizesAt(scale)
	return []table{{
		name: "lineitem",
		selective: []predicate{
			orderKey("l_orderkey", size), number("l_partkey", 1, size.Parts), number("l_suppkey", 1, size.Suppliers),
			days("l_shipdate", 1), days("l_shipdate", 30), days("l_commitdate", 7), days("l_receiptdate", 3),
			span("l_extendedprice", 1000, 90_000, 100),
		},
		broad: []predicate{
			word("l_shipmode", gen.ShipModes), word("l_shipinstruct", gen.Instructions), word("l_returnflag", []string{"R", "A"}),
			span("l_quantity", 1, 50, 5), fixed("l_discount >= 0.08"), fixed("l_commitdate < l_receiptdate"), days("l_shipdate", 365),
		},
		groups:   []string{"l_shipmode", "l_returnflag", "l_linestatus", "l_shipinstruct"},
		measures: []string{"l_quantity", "l_extendedprice", "l_discount", "l_tax"},
		details:  []string{"l_orderkey", "l_shipdate", "l_receiptdate", "l_comment"},
	}, {
		name: "orders",
		selective: []predicate{
			orderKey("o_orderkey", size), number("o_custkey", 1, size.Customers), named("o_clerk", "Clerk", size.Clerks),
			days("o_orderdate", 1), days("o_orderdate", 30), span("o_totalprice", 1000, 400_000, 500), fixed("o_orderstatus = 'P'"),
		},
		broad:    []predicate{word("o_orderpriority", gen.Priorities), word("o_orderstatus", []string{"F", "O"}), days("o_orderdate", 365)},
		groups:   []string{"o_orderpriority", "o_orderstatus"},
		measures: []string{"o_totalprice"},
		details:  []string{"o_orderkey", "o_orderdate", "o_clerk", "o_comment"},
	}, {
		name: "customer",
		selective: []predicate{
			number("c_custkey", 1, size.Customers), named("c_name", "Customer", size.Customers), number("c_nationkey", 0, 24),
			span("c_acctbal", 0, 9900, 20), func(r *gen.Random) string { return fmt.Sprintf("c_phone = '%s'", r.Phone(r.IntN(25))) },
		},
		broad:    []predicate{word("c_mktsegment", gen.Segments), span("c_acctbal", 0, 9900, 3000)},
		groups:   []string{"c_mktsegment", "c_nationkey"},
		measures: []string{"c_acctbal"},
		details:  []string{"c_name", "c_phone", "c_address"},
	}, {
		name: "part",
		selective: []predicate{
			number("p_partkey", 1, size.Parts), word("p_type", gen.Types), word("p_container", gen.Containers), number("p_size", 1, 50),
			span("p_retailprice", 900, 1900, 2),
			func(r *gen.Random) string {
				return fmt.Sprintf("p_brand = 'Brand#%d%d'", r.Between(1, 5), r.Between(1, 5))
			},
		},
		broad: []predicate{
			span("p_size", 1, 50, 10),
			func(r *gen.Random) string { return fmt.Sprintf("p_mfgr = 'Manufacturer#%d'", r.Between(1, 5)) },
			func(r *gen.Random) string { return fmt.Sprintf("p_name like '%%%s%%'", gen.Pick(r, gen.Colors)) },
		},
		groups:   []string{"p_brand", "p_mfgr", "p_container", "p_size"},
		measures: []string{"p_retailprice"},
		details:  []string{"p_partkey", "p_name", "p_type"},
	}, {
		name: "partsupp",
		selective: []predicate{
			number("ps_partkey", 1, size.Parts), number("ps_suppkey", 1, size.Suppliers),
			span("ps_availqty", 1, 9999, 20), span("ps_supplycost", 1, 1000, 2),
		},
		broad:    []predicate{span("ps_availqty", 1, 9999, 3000), span("ps_supplycost", 1, 1000, 200)},
		groups:   []string{"ps_suppkey"},
		measures: []string{"ps_availqty", "ps_supplycost"},
		details:  []string{"ps_partkey", "ps_comment"},
	}, {
		name:      "supplier",
		selective: []predicate{number("s_suppkey", 1, size.Suppliers), named("s_name", "Supplier", size.Suppliers), number("s_nationkey", 0, 24)},
		broad:     []predicate{span("s_acctbal", 0, 9900, 3000)},
		groups:    []string{"s_nationkey"},
		measures:  []string{"s_acctbal"},
		details:   []string{"s_name", "s_phone", "s_address"},
	}}
}

func fixed(condition string) predicate { return func(*gen.Random) string { return condition } }

func number(column string, low, high int) predicate {
	return func(r *gen.Random) string { return fmt.Sprintf("%s = %d", column, r.Between(low, high)) }
}

func orderKey(column string, size tpch.Sizes) predicate {
	return func(r *gen.Random) string {
		return fmt.Sprintf("%s = %d", column, gen.OrderKey(r.Between(1, size.Orders)))
	}
}

func word(column string, words []string) predicate {
	return func(r *gen.Random) string { return fmt.Sprintf("%s = '%s'", column, gen.Pick(r, words)) }
}

func named(column, kind string, count int) predicate {
	return func(r *gen.Random) string {
		return fmt.Sprintf("%s = '%s'", column, gen.Numbered(kind, r.Between(1, count)))
	}
}

func span(column string, low, high, width int) predicate {
	return func(r *gen.Random) string {
		first := r.Between(low, high-width)
		return fmt.Sprintf("%s between %d and %d", column, first, first+width)
	}
}

func days(column string, width int) predicate {
	return func(r *gen.Random) string {
		day := r.Between(121, gen.LastOrderDay-width)
		first, end := gen.Date(day).Format(time.DateOnly), gen.Date(day+width).Format(time.DateOnly)
		if width == 1 {
			return fmt.Sprintf("%s = date '%s'", column, first)
		}
		return fmt.Sprintf("%s >= date '%s' and %[1]s < date '%[3]s'", column, first, end)
	}
}
