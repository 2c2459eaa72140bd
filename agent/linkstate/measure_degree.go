package linkstate

import (
	"math"
	"slices"

	"github.com/emu-netlab/emu/agent"
)

// measureLoad sets each router's updates against its degree, as in figure 5.
func measureLoad(m *agent.Measurement, all []*witness) {
	byDegree := slices.Clone(all)
	slices.SortStableFunc(byDegree, func(a, b *witness) int { return a.degree() - b.degree() })
	const xLabel = "routers in the order of their degree"
	received := agent.Series{Name: "flood.received_by_node", XLabel: xLabel, YLabel: "updates received"}
	duplicates := agent.Series{Name: "flood.duplicates_by_node", XLabel: xLabel, YLabel: "duplicates"}
	for i, w := range byDegree {
		received.X, received.Y = append(received.X, float64(i+1)), append(received.Y, w.received)
		duplicates.X, duplicates.Y = received.X, append(duplicates.Y, w.duplicates)
	}
	metrics := m.Metrics()
	metrics[metricReceivedMax], metrics[metricDuplicatesMax] = slices.Max(received.Y), slices.Max(duplicates.Y)
	if metrics[metricReceivedMax] > 0 {
		m.AddSeries(received)
		m.AddSeries(duplicates)
	}
	if metrics[metricDuplicatesMax] > 0 {
		hubs := duplicates.Y[len(all)-max(1, len(all)/100):]
		metrics[metricHubDuplicates] = mean(hubs) / mean(duplicates.Y)
	}
}

func mean(values []float64) float64 {
	sum := 0.0
	for _, v := range values {
		sum += v
	}
	return sum / float64(len(values))
}

// measureDegrees computes what the paper derives from the degree distribution.
func measureDegrees(m *agent.Measurement, all []*witness) {
	var withDegree []float64
	var sum, squares float64
	for _, w := range all {
		k := w.degree()
		withDegree = addAt(withDegree, k, 1)
		sum, squares = sum+float64(k), squares+float64(k*k)
	}
	m.Metrics()[metricDegreeMax] = float64(len(withDegree) - 1)
	if squares > 2*sum {
		m.Metrics()[metricThreshold] = 1 / (squares/sum - 1) // 1 minus equation 7
	}
	series := agent.Series{Name: "flood.model.degrees", XLabel: "degree k", YLabel: "share of routers with degree k or more"}
	atLeast := float64(len(all))
	for k, count := range withDegree {
		if k > 0 && count > 0 {
			series.X, series.Y = append(series.X, float64(k)), append(series.Y, atLeast/float64(len(all)))
		}
		atLeast -= count
	}
	if len(series.X) > 2 {
		m.Metrics()[metricDegreeSlope] = logLogSlope(series.X, series.Y)
		m.AddSeries(series)
	}
}

// logLogSlope fits a straight line by least squares.
func logLogSlope(xs, ys []float64) float64 {
	var sx, sy, sxx, sxy float64
	for i := range xs {
		x, y := math.Log(xs[i]), math.Log(ys[i])
		sx, sy, sxx, sxy = sx+x, sy+y, sxx+x*x, sxy+x*y
	}
	n := float64(len(xs))
	return (n*sxy - sx*sy) / (n*sxx - sx*sx)
}
