package tpch

import "pgbrief.example/pgbrief/bench/internal/gen"

const maxLines = 7

type order struct {
	customer, day, clerk int
	priority, comment    string
	lineCount            int
	lines                [maxLines]line
}

type line struct {
	part, supplier, quantity, price, discount, tax int
	shipped, committed, received                   int
	returnFlag, status, instruction, mode, comment string
}

func (g generator) drawOrder(random *gen.Random) order {
	drawn := order{
		customer:  gen.OrderingCustomer(g.key(random, gen.OrderingCustomers(g.Customers))),
		day:       random.Between(0, gen.LastOrderDay),
		clerk:     1 + g.key(random, g.Clerks),
		priority:  g.word(random, gen.Priorities),
		comment:   comment(random, 19, 78),
		lineCount: random.Between(1, maxLines),
	}
	for n := range drawn.lineCount {
		drawn.lines[n] = g.drawLine(random, drawn.day)
	}
	return drawn
}

func (g generator) drawLine(random *gen.Random, ordered int) line {
	l := line{
		part: 1 + g.key(random, g.Parts), quantity: 1 + g.value(random, 50),
		discount: g.value(random, 11), tax: g.value(random, 9),
		shipped: ordered + random.Between(1, 121), committed: ordered + random.Between(30, 90),
		instruction: g.word(random, gen.Instructions), mode: g.word(random, gen.ShipModes),
		comment: comment(random, 10, 43), returnFlag: "N", status: "O",
	}
	l.supplier = g.supplierOf(l.part, random.IntN(suppliersPerPart))
	l.price = l.quantity * gen.RetailPrice(l.part)
	l.received = l.shipped + random.Between(1, 30)
	if l.received <= gen.CurrentDay {
		l.returnFlag = [...]string{"R", "A"}[random.IntN(2)]
	}
	if l.shipped <= gen.CurrentDay {
		l.status = "F"
	}
	return l
}

func (g generator) order(row *gen.Row, random *gen.Random, n int) {
	o := g.drawOrder(random)
	total, status := 0, o.lines[0].status
	for _, l := range o.lines[:o.lineCount] {
		total += gen.Charge(l.price, l.discount, l.tax)
		if l.status != status {
			status = "P"
		}
	}
	row.Int(gen.OrderKey(n), o.customer).Text(status).Cents(total).
		Text(g.dates[o.day], o.priority, gen.Numbered("Clerk", o.clerk)).Int(0).Text(o.comment).End()
}

func (g generator) lineItems(row *gen.Row, random *gen.Random, n int) {
	o := g.drawOrder(random)
	for i, l := range o.lines[:o.lineCount] {
		row.Int(gen.OrderKey(n), l.part, l.supplier, i+1, l.quantity).Cents(l.price, l.discount, l.tax).
			Text(l.returnFlag, l.status, g.dates[l.shipped], g.dates[l.committed], g.dates[l.received],
				l.instruction, l.mode, l.comment).End()
	}
}
