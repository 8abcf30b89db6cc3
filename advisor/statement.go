package advisor

import (
	"errors"
	"slices"

	"github.com/jackc/pgx/v5/pgconn"

	"pgbrief.example/pgbrief/advisor/internal/plan"
	"pgbrief.example/pgbrief/advisor/internal/whatif"
	"pgbrief.example/pgbrief/internal/render"
	"pgbrief.example/pgbrief/sql/bind"
	"pgbrief.example/pgbrief/sql/catalog"
	"pgbrief.example/pgbrief/sql/workload"
)

// Where a planned statement's constants come from.
const (
	realValues       = "real"
	statisticsValues = "statistics"
	genericValues    = "generic"
)

// statement is a workload's statement on its way through the advisor.
type statement struct {
	workload.Statement
	tuned bool

	// queries is empty until it has been planned, and err says why if it could not be.
	queries []*query
	err     error
	values  string
	// known holds the expressions and filters that have no guessed constant. It
	// is nil where nothing was guessed.
	known map[string]bool
	// searched says that it is planned as a SELECT, for want of the privilege to write.
	searched bool
}

// query is a statement with values, ready to be planned. A statement has two
// where nothing says which kind of value it is run with.
type query struct {
	*statement
	// portion is its part of the statement's calls.
	portion float64
	env     *whatif.Env
	// sql is what is planned. runnable is the same, unless a write had to be
	// planned as a SELECT.
	sql, runnable string
	accesses      []*plan.Access
	// limit is the rows that a plain one-table query stops after, or 0.
	limit float64
	// direct says that the rows it returns are those that its one scan finds.
	direct bool
	// stopsEarly says that it ran too fast to have read much more than the planner expects.
	stopsEarly bool
	// overrun is how many times further it was seen to read than the planner expects, or 0.
	overrun float64
	// pace is the milliseconds that a unit of cost takes on its server, or 0.
	pace float64

	// plans holds all that the planner has said of it; the first has no new index.
	plans    []*planned
	offers   map[*structure][]offer
	refusals int
}

func queriesOf(statements []*statement) []*query {
	var queries []*query
	for _, st := range statements {
		queries = append(queries, st.queries...)
	}
	return queries
}

func (q *query) reads(table *catalog.Table) bool {
	for _, access := range q.accesses {
		if access.Table == table {
			return true
		}
	}
	return false
}

// Milliseconds per unit of cost: on a usual machine, and on the fastest.
const (
	usualRate   = 0.003
	fastestRate = 0.001
)

// time converts a cost to milliseconds for all the query's calls. It scales the
// time that was observed, so that reads and writes add up in one unit.
func (q *query) time(cost float64) float64 {
	if q.err != nil {
		return 0
	}
	base := q.plans[0].cost
	observed, _ := q.PerCall.Get(workload.ExecMS)
	if observed <= 0 || q.TotalMS <= 0 {
		return q.portion * float64(q.Calls) * cost * usualRate
	}
	remaining := cost / base
	// A statement that ran faster than any machine runs its plan was overrated,
	// or had another plan then. Only a cost that promises less time is a gain.
	if cost < base && base*fastestRate > observed {
		remaining = 1 / (1 + observed/max(fastestRate, q.pace)*(1/cost-1/base))
	}
	return q.portion * q.TotalMS * remaining
}

// untunedMS is the queries' time with nothing built.
func untunedMS(queries []*query) (total float64) {
	for _, q := range queries {
		total += q.time(q.plans[0].cost)
	}
	return total
}

// paceOf returns the median milliseconds per unit of cost of the queries that were timed, or 0.
func paceOf(queries []*query) float64 {
	var paces []float64
	for _, q := range queries {
		if observed, _ := q.PerCall.Get(workload.ExecMS); observed > 0 {
			paces = append(paces, observed/q.plans[0].cost)
		}
	}
	if len(paces) == 0 {
		return 0
	}
	slices.Sort(paces)
	return paces[len(paces)/2]
}

// skip explains why a statement was not planned.
func (st *statement) skip() workload.Skip {
	skip := workload.Skip{Reason: "not planned before the work ended", Count: st.Calls}
	if st.err == nil || errors.Is(st.err, errHalted) {
		return skip
	}
	skip.Reason = "does not parse"
	if errors.Is(st.err, errInternal) || errors.Is(st.err, bind.ErrTooManySlots) {
		skip.Reason = "pgbrief could not handle it"
	}
	message := st.err.Error()
	if refusal, ok := errors.AsType[*pgconn.PgError](st.err); ok {
		message = refusal.Message
		switch refusal.Code {
		case whatif.UndefinedTable:
			skip.Reason = "uses a table that was not found"
			skip.Remedy = "temporary and dropped tables cannot be tuned; for others, give the application's --search-path"
		case whatif.NoPrivilege:
			skip.Reason, skip.Remedy = "needs a privilege to be planned", "GRANT SELECT on its tables to the role that runs pgbrief"
		case whatif.LockNotAvailable:
			skip.Reason, skip.Remedy = "uses a table that was locked", "run again when the lock is gone"
		case whatif.TimedOut:
			skip.Reason = "takes too long to plan"
		case "42601":
		default:
			skip.Reason = "the server would not plan it"
		}
	}
	skip.Examples = []string{render.Line(st.SQL, 80) + " -- " + render.Line(message, 120)}
	return skip
}
