package workload

// SummaryFormat is the version of the summary's saved form.
const SummaryFormat = 1

// Summary is a small weighted stand-in for a workload. The calls of its
// statements add up to the workload's. Its JSON is its saved form.
type Summary struct {
	Format     int         `json:"format"`
	Source     Source      `json:"source"`
	Workload   Totals      `json:"workload"`
	Statements []Statement `json:"statements"`
	Metrics    Metrics     `json:"metrics"`
	Skipped    []Skip      `json:"skipped"`

	Selection Selection        `json:"selection"`
	Features  []Feature        `json:"features"`
	Picks     []Pick           `json:"picks"`
	Templates []TemplateTotals `json:"templates"`
}

// Metrics says how well a summary represents (rho) and covers (alpha) its
// workload. Each lies between 0 and 1, and 1 is perfect.
type Metrics struct {
	Rho1     float64 `json:"rho_1"`
	RhoInf   float64 `json:"rho_inf"`
	AlphaAvg float64 `json:"alpha_avg"`
	AlphaMin float64 `json:"alpha_min"`
	// WeightedRho1 compares the workload with the picks when each counts for
	// the calls it stands for. The others count every pick once.
	WeightedRho1 float64 `json:"weighted_rho_1"`
}

// Selection describes the search that chose a summary's picks.
type Selection struct {
	// Target names the distribution that the picks were to follow.
	Target string `json:"target"`
	// Budget and Cost are in Unit: "picks", "ms", or "cost" for a caller's own.
	Budget float64 `json:"budget"`
	Cost   float64 `json:"cost"`
	Unit   string  `json:"unit"`
	Picks  int64   `json:"picks"`
	// Evaluations counts the gains that the search computed.
	Evaluations int64 `json:"evaluations"`
}

// Feature is the distribution of one feature in the workload and the summary.
// It has no tokens when the workload lacks it.
type Feature struct {
	Name string `json:"name"`
	// Numeric is true when the tokens are the numbers of buckets.
	Numeric bool `json:"numeric,omitempty"`
	// Buckets says how the feature's numbers were bucketed, if it has any.
	Buckets string  `json:"buckets,omitempty"`
	Weight  float64 `json:"weight"`
	Alpha   float64 `json:"alpha"`
	Rho1    float64 `json:"rho_1"`
	RhoInf  float64 `json:"rho_inf"`
	Tokens  []Token `json:"tokens"`
}

// Token is one value of a feature.
type Token struct {
	Name string `json:"name"`
	// From is the lower bound of a numeric feature's bucket.
	From float64 `json:"from,omitempty"`
	// Count is how often the workload has the token, and TotalMS the execution
	// time that goes with those occurrences.
	Count   float64 `json:"count"`
	TotalMS float64 `json:"total_ms,omitempty"`
	// Target is the share of its feature that the token was to have.
	Target float64 `json:"target"`
	// Picked is how often the picks have the token, and Weighted the same when
	// each pick counts for the calls it stands for.
	Picked   float64 `json:"picked,omitempty"`
	Weighted float64 `json:"weighted,omitempty"`
}

// Pick is one chosen entry of the workload. Picks of the same text share a statement.
type Pick struct {
	// Statement indexes Summary.Statements.
	Statement int `json:"statement"`
	// Count is how often the entry was picked.
	Count int64 `json:"count"`
	// Calls and TotalMS are what the pick stands for.
	Calls   int64   `json:"calls"`
	TotalMS float64 `json:"total_ms"`
	// Tokens indexes the tokens of all features, taken in order.
	Tokens []int `json:"tokens"`
}

// TemplateTotals is the size of one of the workload's templates, picked or not.
type TemplateTotals struct {
	ID         string `json:"id"`
	Role       string `json:"role,omitempty"`
	SearchPath string `json:"search_path,omitempty"`
	// Excerpt is the text, shortened and without constants or comments.
	Excerpt string  `json:"excerpt"`
	Calls   int64   `json:"calls"`
	TotalMS float64 `json:"total_ms"`
}
