package trace

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/emu-netlab/emu/internal/input/conf"
)

// column is the setting that a heading names, and the unit that it gives to bare numbers.
type column struct{ setting, unit string }

// columns is made at first use, since every agent links this package.
var columns = sync.OnceValue(func() map[string]column {
	times := map[string]string{"": "", "s": "s", "sec": "s", "seconds": "s", "ms": "ms", "us": "us", "µs": "us"}
	rates := map[string]string{"": ""}
	for _, prefix := range []string{"", "k", "M", "G"} {
		for _, spelling := range []string{"bit", "bits", "bps"} {
			rates[strings.ToLower(prefix)+spelling] = prefix + "bit"
		}
	}
	all := map[string]column{}
	for setting, units := range map[string]map[string]string{
		"time": times, "delay": times, "rate": rates, "loss": {"": "", "%": "%", "pct": "%", "percent": "%"},
	} {
		for suffix, unit := range units {
			all[setting+suffix] = column{setting, unit}
		}
	}
	all["time"] = column{"time", "s"}
	return all
})

// parseCSV reads the lines from the first that is not blank.
func parseCSV(lines []string, first int) (*Trace, error) {
	if strings.HasPrefix(strings.Trim(lines[first], ` "`), "sep=") && first+1 < len(lines) { // Excel's hint
		first++
	}
	separator := ','
	if i := strings.IndexAny(strings.TrimSpace(lines[first]), ";\t"); i >= 0 {
		separator = rune(strings.TrimSpace(lines[first])[i])
	}
	header, err := parseHeader(cells(lines[first], separator))
	if err != nil {
		return nil, faultf(first+1, "%v", err)
	}
	t := &Trace{HasRate: has(header, "rate"), HasDelay: has(header, "delay"), HasLoss: has(header, "loss")}
	if separator == ';' {
		if err := checkPoints(lines, first+1); err != nil {
			return nil, err
		}
	}
	for i := first + 1; i < len(lines); i++ {
		if isBlank(lines[i]) {
			continue
		}
		if err := t.addRow(header, cells(lines[i], separator)); err != nil {
			return nil, faultf(i+1, "%v", err)
		}
	}
	switch {
	case len(t.Rows) == 0:
		return nil, faultf(first+1, "the trace is empty: no row follows the header")
	case t.HasRate && !slices.ContainsFunc(t.Rows, func(r Row) bool { return r.Rate > 0 }):
		return nil, faultf(first+1, "every rate is 0, which in a trace is an outage, so no frame would ever be sent")
	}
	t.closeRound()
	return t, nil
}

// groupedByPoint reports whether a cell begins with a number such as 1.200 or 12.345.678, without an exponent.
func groupedByPoint(cell string) bool {
	unit := strings.TrimLeft(cell, "0123456789.")
	groups := strings.Split(strings.TrimSuffix(cell, unit), ".")
	lead, rest := groups[0], groups[1:]
	if lead == "" || lead[0] == '0' || len(lead) > 3 || strings.IndexAny(unit, "eE") == 0 {
		return false
	}
	return len(rest) > 0 && !slices.ContainsFunc(rest, func(group string) bool { return len(group) != 3 })
}

// checkPoints refuses a number such as 1.200 between semicolons, since the spreadsheets that
// write those group thousands with points. A number such as 0.5 shows that this one did not.
func checkPoints(lines []string, first int) (doubt error) {
	for i := first; i < len(lines); i++ {
		if isBlank(lines[i]) {
			continue
		}
		for _, cell := range cells(lines[i], ';') {
			switch {
			case !strings.Contains(cell, "."):
			case !groupedByPoint(cell):
				return nil
			case doubt == nil:
				doubt = faultf(i+1, "the point in %.40q may mark thousands or decimals; leave it out, or add a fourth decimal", cell)
			}
		}
	}
	return doubt
}

func cells(line string, separator rune) []string {
	reader := csv.NewReader(strings.NewReader(line))
	reader.Comma, reader.LazyQuotes, reader.TrimLeadingSpace = separator, true, separator != '\t'
	all, _ := reader.Read() // lazy quotes leave one line nothing to fail on
	for i := range all {
		all[i] = strings.TrimSpace(all[i])
	}
	for len(all) > 0 && all[len(all)-1] == "" {
		all = all[:len(all)-1]
	}
	return all
}

func has(header []column, setting string) bool {
	return slices.ContainsFunc(header, func(c column) bool { return c.setting == setting })
}

func parseHeader(headings []string) (header []column, err error) {
	const want = "a trace in CSV starts with the heading time, and any of rate, delay and loss, as in time_s,rate_mbps"
	for _, heading := range headings {
		key := strings.Map(func(r rune) rune {
			if unicode.IsLetter(r) || r == '%' {
				return unicode.ToLower(r)
			}
			return -1
		}, heading)
		c, known := columns()[key]
		switch {
		case !known || strings.Contains(heading, "Bps"): // a capital B is a byte
			return nil, fmt.Errorf("unknown column %.40q: %s", heading, want)
		case has(header, c.setting):
			return nil, fmt.Errorf("there are two columns of %s", c.setting)
		}
		header = append(header, c)
	}
	if !has(header, "time") || len(header) < 2 {
		return nil, errors.New(want)
	}
	return header, nil
}

// addRow lets an empty cell keep the value of the row above.
func (t *Trace) addRow(header []column, cells []string) error {
	if len(cells) > len(header) {
		return fmt.Errorf("the row has %d cells, and the header %d", len(cells), len(header))
	}
	var above Row
	if len(t.Rows) > 0 {
		above = t.Rows[len(t.Rows)-1]
	}
	row := above
	for i, c := range header {
		if i >= len(cells) || cells[i] == "" {
			if c.setting == "time" || len(t.Rows) == 0 {
				return fmt.Errorf("the row has no %s", c.setting)
			}
			continue
		}
		if err := row.set(c, cells[i]); err != nil {
			return fmt.Errorf("%s: %w", c.setting, err)
		}
	}
	switch {
	case max(row.At, row.Delay) > maxTime:
		return errors.New("a time is longer than a year; count times from the start of the trace")
	case len(t.Rows) > 0 && row.At <= above.At:
		return fmt.Errorf("the times are not sorted: %v follows %v", row.At, above.At)
	}
	t.Rows = append(t.Rows, row)
	return nil
}

func (r *Row) set(c column, text string) (err error) {
	if _, after, found := strings.Cut(text, ","); found {
		if digits := len(after) - len(strings.TrimLeft(after, "0123456789")); digits == 3 && !strings.HasPrefix(text, "0,") {
			return fmt.Errorf("the comma in %.40q may mark thousands or decimals; write the number without it, or with a point", text)
		}
		text = strings.Replace(text, ",", ".", 1)
	}
	number, notBare := strconv.ParseFloat(text, 64)
	if notBare == nil {
		if math.IsNaN(number) || math.IsInf(number, 0) {
			return fmt.Errorf("%.40q is not a number", text)
		}
		if c.unit == "" && number != 0 {
			example := map[string]string{"rate": "rate_mbps", "delay": "delay_ms", "loss": "loss_percent"}[c.setting]
			return fmt.Errorf("%.40s has no unit; give it one, or name the column as in %s", text, example)
		}
		text = strconv.FormatFloat(number, 'f', -1, 64) + c.unit
	}
	switch c.setting {
	case "time":
		r.At, err = conf.ParseDuration(text)
	case "delay":
		r.Delay, err = conf.ParseDuration(text)
	case "loss":
		err = r.Loss.UnmarshalText([]byte(text))
	case "rate":
		if notBare == nil && number >= 0 && number < 1e15 { // a computed cell has more digits than make whole bits
			scale := map[string]float64{"kbit": 1e3, "Mbit": 1e6, "Gbit": 1e9}[c.unit]
			text = strconv.FormatFloat(math.Round(number*cmp.Or(scale, 1)), 'f', 0, 64) + "bit"
		}
		err = r.Rate.UnmarshalText([]byte(text))
	}
	return err
}

// closeRound lets the last row hold for as long as the one before it, and the first from the start.
func (t *Trace) closeRound() {
	last := len(t.Rows) - 1
	t.Period = t.Rows[last].At + time.Second
	if last > 0 {
		t.Period = 2*t.Rows[last].At - t.Rows[last-1].At
	}
	t.Rows[0].At = 0
}
