package plan

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/emu-netlab/emu/internal/ctl"
)

// Combine adds up the nodes' counters and gauges as the metrics declare, and
// returns them with the metrics that were known already.
func Combine(declared []ctl.Metric, readings *ctl.Readings, known map[string]float64) (*ctl.Findings, error) {
	metrics := map[string]float64{}
	for _, node := range readings.Nodes {
		for name, value := range node.Metrics() {
			i := slices.IndexFunc(declared, func(m ctl.Metric) bool { return m.Matches(name) })
			if i < 0 {
				return nil, fmt.Errorf("node %q reports %s, which no role lists in its Info.Metrics", node.Name, name)
			}
			sofar, seen := metrics[name]
			switch {
			case declared[i].Derived:
			case declared[i].Max && seen:
				metrics[name] = max(sofar, value)
			default:
				metrics[name] = sofar + value
			}
		}
	}
	for _, m := range declared {
		if _, ok := metrics[m.Name]; !ok && !m.Derived && !strings.Contains(m.Name, "*") {
			metrics[m.Name] = 0
		}
	}
	maps.Copy(metrics, known)
	return &ctl.Findings{Metrics: metrics}, nil
}

// Measurement is one role's turn at deriving findings.
type Measurement struct {
	session  *Session
	plan     ctl.RolePlan
	readings *ctl.Readings
	findings *ctl.Findings
}

// Measurement starts a role's turn.
func (s *Session) Measurement(role string, readings *ctl.Readings, findings *ctl.Findings) *Measurement {
	plan, _ := s.Plan(role)
	return &Measurement{session: s, plan: plan, readings: readings, findings: findings}
}

// Session returns the run.
func (m *Measurement) Session() *Session { return m.session }

// Plan returns the role's plan.
func (m *Measurement) Plan() ctl.RolePlan { return m.plan }

// Readings returns what the nodes reported.
func (m *Measurement) Readings() *ctl.Readings { return m.readings }

// Findings returns what the role may add to.
func (m *Measurement) Findings() *ctl.Findings { return m.findings }
