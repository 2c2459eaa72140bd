package report

import (
	"bytes"
	"cmp"
	"embed"
	"fmt"
	"html/template"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/emu-netlab/emu/internal/experiment/metric"
	"github.com/emu-netlab/emu/internal/results/replay"
	"github.com/emu-netlab/emu/internal/results/result"
)

// How much of a large sweep a page lists. The CSV files have the rest.
const mostRows, mostFailures, mostDetailedPoints = 500, 30, 12

//go:embed templates
var templateFiles embed.FS

// templates are parsed at first use, so that other commands do not pay for them.
var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("").Funcs(template.FuncMap{
		"count":  count,
		"script": theScript,
		"class":  func(word any) string { return strings.ReplaceAll(fmt.Sprint(word), " ", "-") },
	}).ParseFS(templateFiles, "templates/*.html", "templates/*.css"))
})

func render[T any](name string, page T) ([]byte, error) {
	var b bytes.Buffer
	err := templates().ExecuteTemplate(&b, name+".html", page)
	return b.Bytes(), err
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

// resultPage is what the templates show of a result.
type resultPage struct {
	*result.Result
	Plots, Drawings []figure
	Scene           *replay.Scene
}

func newResultPage(r *result.Result) resultPage {
	a := &atlas{Result: r, sheets: map[string]*sheet{}}
	return resultPage{Result: r, Plots: plots(r), Drawings: drawings(a), Scene: newScene(a)}
}

// Foremost are the figures that come before the replay.
func (p resultPage) Foremost() []figure { return p.figuresAt(foremost) }

// OverTime are the plots that share the replay's cursor.
func (p resultPage) OverTime() []figure { return p.figuresAt(overTime) }

// Still are the pictures that stand for the replay where it cannot run.
func (p resultPage) Still() []figure { return p.figuresAt(still) }

// Further are the figures that nothing asked for.
func (p resultPage) Further() []figure { return p.figuresAt(further) }

func (p resultPage) figuresAt(where place) []figure {
	return slices.DeleteFunc(slices.Concat(p.Plots, p.Drawings), func(f figure) bool { return f.place != where })
}

// Congestion lists the congestion control that the TCP flows used.
func (p resultPage) Congestion() string {
	used := map[string]bool{}
	for _, run := range p.Runs {
		for flow, algorithm := range run.Congestion {
			used[flow+": "+algorithm] = true
		}
	}
	return strings.Join(marked(used), "; ")
}

// Summary is the line under the verdict.
func (p resultPage) Summary() string {
	runs, checks, held := 0, 0, 0
	for _, run := range p.Runs {
		if run.Status == result.Passed {
			runs++
		}
		for _, check := range run.Checks {
			if checks++; check.Passed {
				held++
			}
		}
	}
	parts := []string{fmt.Sprintf("%d of %s passed", runs, count(p.Shard.Size(p.Planned), "run"))}
	if checks > 0 {
		parts = append(parts, fmt.Sprintf("%d of %s held", held, count(checks, "check")))
	}
	if p.Shard.Count > 0 {
		parts = append(parts, "shard "+p.Shard.String())
	}
	return strings.Join(append(parts, fmt.Sprintf("%.1f s", p.Seconds), p.Started.UTC().Format("2006-01-02 15:04 MST")), " · ")
}

type failure struct{ Run, Text string }

// Failures says what went wrong in the first runs that did not pass.
func (p resultPage) Failures() (failures []failure) {
	for _, run := range p.Runs {
		label := ""
		if p.Planned > 1 {
			label = p.Label(run)
		}
		for _, check := range run.Checks {
			if !check.Passed {
				failures = append(failures, failure{label, fmt.Sprintf("%s: expected %s: %s", check.Pos, check.Expr, metric.WhyFailed(check))})
			}
		}
		if run.Error != "" {
			failures = append(failures, failure{label, run.Error})
		}
	}
	if more := len(failures) - mostFailures; more > 0 {
		failures = append(failures[:mostFailures], failure{Text: fmt.Sprintf("and %d more, which junit.xml lists", more)})
	}
	return failures
}

type warning struct {
	Text, First string // of the first run that has it
	Runs        int
}

var digits = regexp.MustCompile(`[0-9.]+`)

// Warnings joins those of different runs that differ only in their figures.
func (p resultPage) Warnings() (warnings []warning) {
	index := map[string]int{}
	for _, run := range p.Runs {
		for _, text := range run.Warnings {
			kind := text
			if strings.HasPrefix(text, "distorted") {
				kind = digits.ReplaceAllString(text, "")
			}
			if _, ok := index[kind]; !ok {
				index[kind], warnings = len(warnings), append(warnings, warning{Text: text, First: p.ShortLabel(run)})
			}
			warnings[index[kind]].Runs++
		}
	}
	return warnings
}

type checkRow struct {
	Expr, Pos, Values string
	Step              bool // its values may differ from the figures', which are those at the end
	Held, Made        int
}

// Checks has a row for each expectation, with the values at its first failure or, in a single run, its last.
func (p resultPage) Checks() (rows []checkRow) {
	index := map[string]int{}
	for _, run := range p.Runs {
		for _, check := range run.Checks {
			key := check.Pos + check.Expr
			if _, ok := index[key]; !ok {
				index[key], rows = len(rows), append(rows, checkRow{Expr: check.Expr, Pos: check.Pos, Step: check.Step})
			}
			row := &rows[index[key]]
			if row.Held == row.Made && !check.Passed {
				row.Values = metric.WhyFailed(check)
			} else if row.Held == row.Made && p.Planned == 1 {
				row.Values = roundedValues(check.Values)
			}
			if row.Made++; check.Passed {
				row.Held++
			}
		}
	}
	slices.SortStableFunc(rows, func(a, b checkRow) int { return min(b.Made-b.Held, 1) - min(a.Made-a.Held, 1) })
	return rows[:min(len(rows), mostRows)]
}

func roundedValues(values map[string]float64) string {
	const most = 8
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(values)) {
		parts = append(parts, name+" = "+result.Figure(values[name]))
	}
	if len(parts) > most {
		parts = append(parts[:most], "…")
	}
	return strings.Join(parts, ", ")
}

type sweepTable struct {
	Metrics []sweepColumn
	Rows    []sweepRow
	More    int
}

type sweepColumn struct{ Name, Words string }

type sweepRow struct {
	Params  []string
	Figures []result.Summary
	Status  result.Status
}

// Sweep sets the plotted and checked metrics beside each point's parameters.
func (p resultPage) Sweep() sweepTable {
	names := p.Headline(6)
	t := sweepTable{More: max(len(p.Points)-mostRows, 0)}
	for _, name := range names {
		words := phraseOf(name, p.MetricInfo[name])
		t.Metrics = append(t.Metrics, sweepColumn{name, axisLabel(words.String(), words.unit)})
	}
	for _, point := range p.Points[:len(p.Points)-t.More] {
		row := sweepRow{Params: paramValues(point.Params, p.Axes), Status: point.Status}
		for _, name := range names {
			row.Figures = append(row.Figures, point.Metrics[name])
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

type metricFamily struct {
	Name  string
	Rows  []metricRow
	Count int
	Open  bool
}

type metricRow struct {
	Name string
	result.MetricInfo
	Figures []string // at each point
}

// Families lists every metric at every point, by the first part of its name. It is empty for a large sweep.
func (p resultPage) Families() (families []*metricFamily) {
	if len(p.Points) > mostDetailedPoints {
		return nil
	}
	byName, headline := map[string]*metricFamily{}, p.Headline(1)
	for _, name := range metricNames(p.Result) {
		first, _, dotted := strings.Cut(name, ".")
		if !dotted {
			first = "derived"
		}
		if byName[first] == nil {
			byName[first] = &metricFamily{Name: first}
			families = append(families, byName[first])
		}
		f := byName[first]
		if f.Count++; len(f.Rows) < mostRows {
			f.Rows = append(f.Rows, metricRow{name, p.MetricInfo[name], p.figuresOf(name)})
		}
		f.Open = (f.Open || slices.Contains(headline, name)) && len(p.Points) == 1 && f.Count <= 30
	}
	return families
}

func (p resultPage) figuresOf(name string) (figures []string) {
	for _, point := range p.Points {
		figures = append(figures, point.Metrics[name].String())
	}
	// A lone run that was cut short has no summary, but what it measured helps to see why.
	if len(p.Runs) == 1 {
		return []string{result.Figure(p.Runs[0].Metrics[name])}
	}
	return figures
}

// Steps are those of the first run that did not pass, or else of the first.
func (p resultPage) Steps() *result.Run {
	if len(p.Runs) == 0 {
		return nil
	}
	return &p.Runs[max(slices.IndexFunc(p.Runs, func(run result.Run) bool { return run.Status != result.Passed }), 0)]
}

// Hosts lists the machines that made the runs.
func (p resultPage) Hosts() []result.Host {
	hosts := []result.Host{p.Host}
	for _, run := range p.Runs {
		if host := cmp.Or(run.Host, p.Host); !slices.Contains(hosts, host) {
			hosts = append(hosts, host)
		}
	}
	return hosts
}
