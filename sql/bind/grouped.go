package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v5"
	"google.golang.org/protobuf/reflect/protoreflect"

	"pgbrief.example/pgbrief/sql/parse"
)

// unifyGrouped makes the copies of a grouped or distinct expression one again.
// The server demands that they be equal, but each was given its own
// placeholders, or one of them kept its constants.
func unifyGrouped(node *pg.Node) bool {
	if call := node.GetFuncCall(); call.GetAggDistinct() {
		unify(call.Args, call.AggOrder)
	}
	unifySelect(node.GetSelectStmt())
	unifySelect(node.GetInsertStmt().GetSelectStmt().GetSelectStmt())
	return true
}

func unifySelect(query *pg.SelectStmt) {
	if query == nil {
		return
	}
	unifySelect(query.Larg)
	unifySelect(query.Rarg)
	var originals []*pg.Node
	for _, key := range slices.Concat(query.GroupClause, query.DistinctClause) {
		originals = append(originals, groupedExpressions(query, key)...)
	}
	unify(originals, slices.Concat(query.TargetList, query.SortClause, query.DistinctClause,
		query.GroupClause, query.WindowClause, []*pg.Node{query.HavingClause}))
}

// groupedExpressions resolves one item of GROUP BY or DISTINCT.
func groupedExpressions(query *pg.SelectStmt, key *pg.Node) []*pg.Node {
	var expressions []*pg.Node
	if members := slices.Concat(key.GetGroupingSet().GetContent(), key.GetRowExpr().GetArgs()); len(members) > 0 {
		for _, member := range members {
			expressions = append(expressions, groupedExpressions(query, member)...)
		}
		return expressions
	}
	name, ordinal := parse.LastName(key.GetColumnRef().GetFields()), key.GetAConst().GetIval().GetIval()
	for i, item := range query.TargetList {
		target := item.GetResTarget()
		plainDistinct := key.GetNode() == nil
		if plainDistinct || int(ordinal) == i+1 || name != "" && name == target.Name {
			expressions = append(expressions, target.Val)
		}
	}
	return append(expressions, key)
}

// unify makes whatever in places matches one of the originals share its nodes.
func unify(originals, places []*pg.Node) {
	originals = slices.DeleteFunc(slices.Clone(originals), func(node *pg.Node) bool {
		return node.GetNode() == nil || node.GetColumnRef() != nil || isConstant(node)
	})
	if len(originals) == 0 {
		return
	}
	for _, place := range places {
		parse.Walk(place, func(node *pg.Node) bool {
			for _, original := range originals {
				if sameButForConstants(original.ProtoReflect(), node.ProtoReflect()) {
					node.Node = original.Node
					return false
				}
			}
			return true
		})
	}
}

// sameButForConstants compares two trees. A placeholder matches any constant,
// and a column matches itself however it is qualified.
func sameButForConstants(a, b protoreflect.Message) bool {
	if left, ok := a.Interface().(*pg.Node); ok {
		right, _ := b.Interface().(*pg.Node)
		if left.GetParamRef() != nil || right.GetParamRef() != nil {
			return isValue(left) && isValue(right)
		}
		if l, r := left.GetColumnRef().GetFields(), right.GetColumnRef().GetFields(); min(len(l), len(r)) == 1 {
			return parse.LastName(l) == parse.LastName(r)
		}
	}
	same, fieldsOfA, fieldsOfB := true, 0, 0
	b.Range(func(field protoreflect.FieldDescriptor, _ protoreflect.Value) bool {
		if field.Name() != "location" {
			fieldsOfB++
		}
		return true
	})
	a.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		if field.Name() != "location" {
			fieldsOfA++
			same = b.Has(field) && sameField(field, value, b.Get(field))
		}
		return same
	})
	return same && fieldsOfA == fieldsOfB
}

func sameField(field protoreflect.FieldDescriptor, a, b protoreflect.Value) bool {
	switch {
	case field.Kind() != protoreflect.MessageKind:
		return a.Equal(b)
	case !field.IsList():
		return sameButForConstants(a.Message(), b.Message())
	case a.List().Len() != b.List().Len():
		return false
	}
	for i := range a.List().Len() {
		if !sameButForConstants(a.List().Get(i).Message(), b.List().Get(i).Message()) {
			return false
		}
	}
	return true
}

func isValue(node *pg.Node) bool { return node.GetParamRef() != nil || node.GetAConst() != nil }
