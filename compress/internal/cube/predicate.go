package cube

import (
	"math"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v5"

	"pgbrief.example/pgbrief/sql/resolve"
)

// reader turns conditions into filters on one alias of a dimension's column.
type reader struct {
	*Dimension
	names *resolve.Names
	alias string
}

var (
	opposite = map[string]string{"=": "<>", "<>": "=", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}
	mirrored = map[string]string{"=": "=", "<>": "<>", "<": ">", ">": "<", "<=": ">=", ">=": "<="}
)

func (r reader) condition(node *pg.Node, negated bool) Filter {
	if expression := node.GetAExpr(); expression != nil {
		return r.predicate(expression, negated)
	}
	boolean := node.GetBoolExpr()
	if boolean == nil {
		return nil
	}
	if boolean.Boolop == pg.BoolExprType_NOT_EXPR {
		return r.condition(boolean.Args[0], !negated)
	}
	var filters []Filter
	for _, operand := range boolean.Args {
		filters = append(filters, r.condition(operand, negated))
	}
	return combine(filters, (boolean.Boolop == pg.BoolExprType_AND_EXPR) != negated)
}

// combine joins filters by AND or OR. A nil filter lets every value pass.
func combine(filters []Filter, and bool) Filter {
	known := slices.DeleteFunc(slices.Clone(filters), func(f Filter) bool { return f == nil })
	switch {
	case and:
		return allOf(known)
	case len(known) < len(filters):
		return nil
	}
	return anyOf(known)
}

func (r reader) predicate(e *pg.A_Expr, negated bool) Filter {
	operator := e.Name[len(e.Name)-1].GetString_().GetSval()
	list := e.Rexpr.GetList().GetItems()
	switch e.Kind {
	case pg.A_Expr_Kind_AEXPR_OP:
		if filter := r.comparison(e.Lexpr, operator, e.Rexpr, negated); filter != nil {
			return filter
		}
		return r.comparison(e.Rexpr, mirrored[operator], e.Lexpr, negated)
	case pg.A_Expr_Kind_AEXPR_BETWEEN, pg.A_Expr_Kind_AEXPR_NOT_BETWEEN:
		negated = negated != (e.Kind == pg.A_Expr_Kind_AEXPR_NOT_BETWEEN)
		return combine([]Filter{r.comparison(e.Lexpr, ">=", list[0], negated), r.comparison(e.Lexpr, "<=", list[1], negated)}, !negated)
	case pg.A_Expr_Kind_AEXPR_IN, pg.A_Expr_Kind_AEXPR_OP_ANY, pg.A_Expr_Kind_AEXPR_OP_ALL:
		var filters []Filter
		for _, item := range slices.Concat(list, e.Rexpr.GetAArrayExpr().GetElements()) {
			filters = append(filters, r.comparison(e.Lexpr, operator, item, negated))
		}
		all := e.Kind == pg.A_Expr_Kind_AEXPR_OP_ALL || e.Kind == pg.A_Expr_Kind_AEXPR_IN && operator == "<>"
		return combine(filters, all != negated)
	default:
		return nil
	}
}

// comparison reads "column operator constant".
func (r reader) comparison(left *pg.Node, operator string, right *pg.Node, negated bool) Filter {
	if negated {
		operator = opposite[operator]
	}
	year := yearOperand(left)
	extracted := r.byYear && year != nil
	if extracted {
		left = year
	}
	for left.GetTypeCast() != nil {
		left = left.GetTypeCast().Arg
	}
	ref := left.GetColumnRef()
	if ref == nil || opposite[operator] == "" || qualifier(ref) != r.alias || !r.isColumn(ref, r.names) {
		return nil
	}
	value, ok := constant(right)
	if ok && r.byYear && !extracted {
		operator, value, ok = onYears(operator, value)
	}
	if !ok || r.byYear && (value.isText || math.Abs(value.number) > maxYear) {
		return nil
	}
	r.mentioned[value] = true
	return func(v Value) bool {
		switch order := compare(v, value); {
		case order < 0:
			return strings.Contains(operator, "<")
		case order > 0:
			return strings.Contains(operator, ">")
		}
		return strings.Contains(operator, "=")
	}
}

const maxYear = 300_000

// yearOperand returns x of extract(year FROM x) or date_part('year', x).
func yearOperand(node *pg.Node) *pg.Node {
	call := node.GetFuncCall()
	if len(call.GetArgs()) != 2 || !strings.EqualFold(call.Args[0].GetAConst().GetSval().GetSval(), "year") {
		return nil
	}
	if name := call.Funcname[len(call.Funcname)-1].GetString_().GetSval(); name != "extract" && name != "date_part" {
		return nil
	}
	return call.Args[1]
}

// onYears turns a comparison with a date into one with the years it reaches.
func onYears(operator string, value Value) (string, Value, bool) {
	date, ok := parseDate(value.text)
	year := Value{number: float64(date.Year())}
	switch operator {
	case "<>":
		return "", Value{}, false
	case ">":
		operator = ">="
	case "<":
		operator = "<="
		year.number = float64(date.Add(-1).Year())
	}
	return operator, year, ok
}
