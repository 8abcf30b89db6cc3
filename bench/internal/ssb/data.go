// Package ssb generates data and queries derived from the Star Schema Benchmark.
package ssb

import (
	_ "embed"
	"fmt"
	"math"
	"slices"
	"time"

	"pgbrief.example/pgbrief/bench/internal/gen"
)

//go:embed schema.sql
var schema string

const dateKeyLayout = "20060102"

type generator struct {
	suppliers, customers, parts int
	dateKeys                    []string
}

// Dataset is the data that the specification describes.
func Dataset(scale float64, seed uint64) gen.Dataset {
	g := generator{
		suppliers: gen.Scaled(2000, scale), customers: gen.Scaled(30_000, scale), parts: partsAt(scale),
		dateKeys: gen.Calendar(dateKeyLayout),
	}
	table := func(name, key string, units int, emit func(*gen.Row, *gen.Random, int)) gen.Table {
		return gen.Table{Name: name, Key: key, Units: units, Random: gen.NewRandom(seed, name), Emit: emit}
	}
	return gen.Dataset{Schema: schema, Tables: []gen.Table{
		table("date", "d_datekey", gen.CalendarDays, date),
		table("supplier", "s_suppkey", g.suppliers, supplier),
		table("customer", "c_custkey", g.customers, customer),
		table("part", "p_partkey", g.parts, part),
		table("lineorder", "lo_orderkey, lo_linenumber", gen.Scaled(1_500_000, scale), g.orderLines),
	}}
}

// partsAt grows with the logarithm of the scale. The specification starts at
// scale 1; below that, parts shrink in proportion like everything else.
func partsAt(scale float64) int {
	if scale >= 1 {
		scale = math.Floor(1 + math.Log2(scale))
	}
	return gen.Scaled(200_000, scale)
}

func city(nation gen.Nation, number int) string { return fmt.Sprintf("%-9.9s%d", nation.Name, number) }

// party writes the columns that suppliers and customers have in common.
func party(row *gen.Row, random *gen.Random, kind string, key int) *gen.Row {
	nationKey := random.IntN(len(gen.Nations))
	nation := gen.Nations[nationKey]
	return row.Int(key).Text(gen.Numbered(kind, key), random.Address(6, 24), city(nation, random.IntN(10)),
		nation.Name, gen.Regions[nation.Region], random.Phone(nationKey))
}

func supplier(row *gen.Row, random *gen.Random, key int) {
	party(row, random, "Supplier", key).End()
}

func customer(row *gen.Row, random *gen.Random, key int) {
	party(row, random, "Customer", key).Text(gen.Pick(random, gen.Segments)).End()
}

func part(row *gen.Row, random *gen.Random, key int) {
	colors := gen.Distinct(random, gen.Colors, 3)
	maker := fmt.Sprint("MFGR#", random.Between(1, 5))
	category := fmt.Sprint(maker, random.Between(1, 5))
	row.Int(key).Text(colors[1]+" "+colors[2], maker, category, fmt.Sprint(category, random.Between(1, 40)),
		colors[0], gen.Pick(random, gen.Types)).Int(random.Between(1, 50)).Text(gen.Pick(random, gen.Containers)).End()
}

func (g generator) orderLines(row *gen.Row, random *gen.Random, n int) {
	var room [7]struct{ part, quantity, price, discount, tax int }
	lines := room[:random.Between(1, len(room))]
	total := 0
	for i := range lines {
		l := &lines[i]
		l.part, l.quantity = random.Between(1, g.parts), random.Between(1, 50)
		l.price, l.discount, l.tax = l.quantity*gen.RetailPrice(l.part), random.Between(0, 10), random.Between(0, 8)
		total += gen.Charge(l.price, l.discount, l.tax)
	}
	customer := gen.OrderingCustomer(random.IntN(gen.OrderingCustomers(g.customers)))
	day, priority := random.Between(0, gen.LastOrderDay), gen.Pick(random, gen.Priorities)
	for i, l := range lines {
		revenue, supplyCost := gen.Charge(l.price, l.discount, 0), gen.RetailPrice(l.part)*6/10
		row.Int(gen.OrderKey(n), i+1, customer, l.part, random.Between(1, g.suppliers)).Text(g.dateKeys[day], priority, "0").
			Int(l.quantity, l.price, total, l.discount, revenue, supplyCost, l.tax).
			Text(g.dateKeys[day+random.Between(30, 90)], gen.Pick(random, gen.ShipModes)).End()
	}
}

var (
	seasons = [...]string{
		"Winter", "Winter", "Winter", "Spring", "Summer", "Summer", "Summer", "Summer", "Fall", "Fall", "Christmas", "Christmas",
	}
	holidays = []string{"01-01", "02-20", "04-20", "05-20", "07-20", "08-20", "09-20", "10-20", "11-20", "12-24"}
)

func date(row *gen.Row, _ *gen.Random, n int) {
	day := gen.Date(n - 1)
	month, weekday := int(day.Month()), day.Weekday()
	row.Text(day.Format(dateKeyLayout), day.Format("January 2, 2006"), weekday.String(), day.Month().String()).
		Int(day.Year(), day.Year()*100+month).Text(day.Format("Jan2006")).
		Int(int(weekday)+1, day.Day(), day.YearDay(), month, day.YearDay()/7+1).
		Text(seasons[month-1], flag(weekday == time.Saturday), flag(gen.Date(n).Day() == 1),
			flag(slices.Contains(holidays, day.Format("01-02"))), flag(weekday != time.Saturday && weekday != time.Sunday)).End()
}

func flag(set bool) string {
	if set {
		return "1"
	}
	return "0"
}
