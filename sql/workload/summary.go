package workload

// Summary is a small weighted stand-in for a workload. The calls of its
// statements add up to the workload's.
type Summary struct {
	Format     int         `json:"format"`
	Source     Source      `json:"source"`
	Workload   Totals      `json:"workload"`
	Statements []Statement `json:"statements"`
	Metrics    Metrics     `json:"metrics"`
	Skipped    []Skip      `json:"skipped"`
}

// Metrics says how well a summary represents (rho) and covers (alpha) its
// workload. Each lies between 0 and 1, and 1 is perfect.
type Metrics struct {
	Rho1     float64 `json:"rho_1"`
	RhoInf   float64 `json:"rho_inf"`
	AlphaAvg float64 `json:"alpha_avg"`
	AlphaMin float64 `json:"alpha_min"`
}
