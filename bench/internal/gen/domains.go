package gen

import (
	"fmt"
	"strings"
	"time"
)

// Nation is a row of TPC-H's nation table, whose key is its place in Nations.
type Nation struct {
	Name   string
	Region int
}

// The value lists of the TPC-H specification, which SSB shares.
var (
	Regions = []string{"AFRICA", "AMERICA", "ASIA", "EUROPE", "MIDDLE EAST"}
	Nations = []Nation{
		{"ALGERIA", 0}, {"ARGENTINA", 1}, {"BRAZIL", 1}, {"CANADA", 1}, {"EGYPT", 4},
		{"ETHIOPIA", 0}, {"FRANCE", 3}, {"GERMANY", 3}, {"INDIA", 2}, {"INDONESIA", 2},
		{"IRAN", 4}, {"IRAQ", 4}, {"JAPAN", 2}, {"JORDAN", 4}, {"KENYA", 0},
		{"MOROCCO", 0}, {"MOZAMBIQUE", 0}, {"PERU", 1}, {"CHINA", 2}, {"ROMANIA", 3},
		{"SAUDI ARABIA", 4}, {"VIETNAM", 2}, {"RUSSIA", 3}, {"UNITED KINGDOM", 3}, {"UNITED STATES", 1},
	}
	Segments     = []string{"AUTOMOBILE", "BUILDING", "FURNITURE", "MACHINERY", "HOUSEHOLD"}
	Priorities   = []string{"1-URGENT", "2-HIGH", "3-MEDIUM", "4-NOT SPECIFIED", "5-LOW"}
	Instructions = []string{"DELIVER IN PERSON", "COLLECT COD", "NONE", "TAKE BACK RETURN"}
	ShipModes    = []string{"REG AIR", "AIR", "RAIL", "SHIP", "TRUCK", "MAIL", "FOB"}
	Metals       = []string{"TIN", "NICKEL", "BRASS", "STEEL", "COPPER"}
	// TypePrefixes are the first two of a type's three words.
	TypePrefixes = combine(strings.Fields("STANDARD SMALL MEDIUM LARGE ECONOMY PROMO"),
		strings.Fields("ANODIZED BURNISHED PLATED POLISHED BRUSHED"))
	Types      = combine(TypePrefixes, Metals)
	Containers = combine(strings.Fields("SM LG MED JUMBO WRAP"), strings.Fields("CASE BOX BAG JAR PKG PACK CAN DRUM"))
	Colors     = strings.Fields(`almond antique aquamarine azure beige bisque black blanched blue blush brown
		burlywood burnished chartreuse chiffon chocolate coral cornflower cornsilk cream cyan dark deep dim dodger
		drab firebrick floral forest frosted gainsboro ghost goldenrod green grey honeydew hot indian ivory khaki
		lace lavender lawn lemon light lime linen magenta maroon medium metallic midnight mint misty moccasin navajo
		navy olive orange orchid pale papaya peach peru pink plum powder puff purple red rose rosy royal saddle
		salmon sandy seashell sienna sky slate smoke snow spring steel tan thistle tomato turquoise violet wheat
		white yellow`)
)

func combine(firsts, seconds []string) []string {
	var combined []string
	for _, first := range firsts {
		for _, second := range seconds {
			combined = append(combined, first+" "+second)
		}
	}
	return combined
}

// Days are counted from 1 January 1992.
const (
	// CalendarDays reaches to the end of 1998.
	CalendarDays = 2557
	// LastOrderDay leaves 151 days in which to ship and receive.
	LastOrderDay = CalendarDays - 1 - 151
	// CurrentDay, 17 June 1995, divides what has happened from what is due.
	CurrentDay = 1263
)

// Date returns a day of the calendar.
func Date(day int) time.Time { return time.Date(1992, time.January, 1+day, 0, 0, 0, 0, time.UTC) }

// Calendar returns every day's date in one layout.
func Calendar(layout string) []string {
	dates := make([]string, CalendarDays)
	for day := range dates {
		dates[day] = Date(day).Format(layout)
	}
	return dates
}

// OrderKey is the key of the nth order. Of each 32 keys only the first 8 are used.
func OrderKey(n int) int { return n/8*32 + n%8 }

// OrderingCustomers is how many customers place orders: every third never does.
func OrderingCustomers(customers int) int { return customers - customers/3 }

// OrderingCustomer is the key of the nth of those, counted from zero.
func OrderingCustomer(n int) int { return n + n/2 + 1 }

// RetailPrice is a part's price in cents.
func RetailPrice(part int) int { return 90000 + part/10%20001 + 100*(part%1000) }

// Charge is a line's price in cents after a discount and a tax in percent.
func Charge(price, discount, tax int) int { return price * (100 - discount) / 100 * (100 + tax) / 100 }

// Numbered makes a name such as Customer#000000042.
func Numbered(kind string, key int) string { return fmt.Sprintf("%s#%09d", kind, key) }

// Phone draws a number whose country code tells the nation.
func (r *Random) Phone(nation int) string {
	return fmt.Sprintf("%d-%d-%d-%d", nation+10, r.Between(100, 999), r.Between(100, 999), r.Between(1000, 9999))
}

// Address draws a string from an alphabet of 64 characters.
func (r *Random) Address(shortest, longest int) string {
	const alphabet = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789, "
	address := make([]byte, r.Between(shortest, longest))
	for i := range address {
		address[i] = alphabet[r.IntN(len(alphabet))]
	}
	return string(address)
}
