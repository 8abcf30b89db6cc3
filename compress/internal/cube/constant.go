package cube

import (
	"math"
	"strconv"
	"strings"
	"time"

	pg "github.com/pganalyze/pg_query_go/v5"
)

// constant evaluates a literal, a cast of one, or a sum or difference of
// numbers, or of a date and an interval or days.
func constant(node *pg.Node) (Value, bool) {
	switch n := node.GetNode().(type) {
	case *pg.Node_AConst:
		return literal(n.AConst)
	case *pg.Node_TypeCast:
		value, ok := constant(n.TypeCast.Arg)
		if modifiers := n.TypeCast.TypeName.GetTypmods(); ok && !value.isText && len(modifiers) > 0 && isInterval(n.TypeCast.TypeName) {
			value = Value{text: value.String() + " " + intervalUnits[modifiers[0].GetAConst().GetIval().GetIval()], isText: true}
		}
		return value, ok
	case *pg.Node_AExpr:
		sign := map[string]int{"+": 1, "-": -1}[n.AExpr.Name[0].GetString_().GetSval()]
		left, leftOK := constant(n.AExpr.Lexpr)
		right, rightOK := constant(n.AExpr.Rexpr)
		if sign != 0 && leftOK && rightOK {
			return add(left, sign, right)
		}
	}
	return Value{}, false
}

// intervalUnits names the field masks of INTERVAL '1' YEAR and its like.
var intervalUnits = map[int32]string{1 << 1: "month", 1 << 2: "year", 1 << 3: "day"}

func isInterval(name *pg.TypeName) bool {
	return name.Names[len(name.Names)-1].GetString_().GetSval() == "interval"
}

func literal(c *pg.A_Const) (Value, bool) {
	var text string
	switch v := c.Val.(type) {
	case *pg.A_Const_Ival:
		return Value{number: float64(v.Ival.Ival)}, true
	case *pg.A_Const_Boolval:
		text = strconv.FormatBool(v.Boolval.Boolval)
	case *pg.A_Const_Fval:
		text = v.Fval.Fval
	case *pg.A_Const_Sval:
		text = v.Sval.Sval
	default:
		return Value{}, false
	}
	// Bound parameters are logged as strings, whatever their type.
	if number, err := strconv.ParseFloat(text, 64); err == nil && !math.IsNaN(number) && !math.IsInf(number, 0) {
		return Value{number: number}, true
	}
	return Value{text: text, isText: true}, true
}

func add(left Value, sign int, right Value) (Value, bool) {
	if !left.isText && !right.isText {
		const decimals = 1e9 // so that 0.06 + 0.01 is 0.07
		return Value{number: math.Round((left.number+float64(sign)*right.number)*decimals) / decimals}, true
	}
	date, ok := parseDate(left.text)
	amount, unit, _ := strings.Cut(right.String(), " ")
	count, err := strconv.Atoi(amount)
	if !ok || err != nil {
		return Value{}, false
	}
	switch count *= sign; strings.TrimSuffix(strings.ToLower(unit), "s") {
	case "year":
		date = date.AddDate(count, 0, 0)
	case "month", "mon":
		date = date.AddDate(0, count, 0)
	case "week":
		date = date.AddDate(0, 0, 7*count)
	case "day", "":
		date = date.AddDate(0, 0, count)
	default:
		return Value{}, false
	}
	return Value{text: date.Format(time.DateOnly), isText: true}, true
}

// parseDate reads the ISO date, and the time if any, that text begins with.
func parseDate(text string) (time.Time, bool) {
	for _, layout := range []string{time.DateTime, time.DateOnly} {
		if date, err := time.Parse(layout, text[:min(len(text), len(layout))]); err == nil {
			return date, true
		}
	}
	return time.Time{}, false
}
