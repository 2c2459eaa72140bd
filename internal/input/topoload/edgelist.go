package topoload

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/emu-netlab/emu/internal/input/conf"
	"github.com/emu-netlab/emu/topo"
)

// edgeList is a table with a link in each row: CSV, or the lists of SNAP,
// Rocketfuel, CAIDA and NetworkX.
type edgeList struct {
	*sheet
	delimiter  rune // ' ' for any run of blanks
	rocketfuel bool
	rows       []row
	columns    []string // the attribute in each; nil without a header
	ends       [2]int   // the columns of the two nodes
}

type row struct {
	line  int
	cells []string
	attrs attrs // from the {'key': value} that NetworkX appends
}

var (
	rocketfuelRow = regexp.MustCompile(`^\S+,\+\S+\s+\S+\s+[\d.,]+$`)
	pythonPair    = regexp.MustCompile(`'([^']*)':\s*(?:'([^']*)'|([^,}]*))`)
	sourceColumn  = regexp.MustCompile(`^((source|src|from|start|origin)(node|router)?(id|name)?|(node|router|end|endpoint|site|device)[1a])$`)
	targetColumn  = regexp.MustCompile(`^((target|dst|dest|destination|to|end)(node|router)?(id|name)?|(node|router|end|endpoint|site|device)[2bz])$`)
	unitWord      = regexp.MustCompile(`(?i)^([mµun]?s|%|[kmgt]?(bit|bps|bit/s|b/s))$`)
	failedFormula = regexp.MustCompile(`^#(N/A|REF!|DIV/0!|VALUE!|NAME\?)`)
	grouped       = regexp.MustCompile(`^[1-9]\d{0,2}([.,])\d{3}(\D|$)`)
)

func readEdgeList(s *sheet, text string) error {
	t := edgeList{sheet: s, ends: [2]int{0, 1}}
	if strings.Count(text, "\n") > 3*maxLinks {
		return errTooLarge
	}
	t.chooseDelimiter(text)
	if err := t.checkRows(text); err != nil {
		return err
	}
	if err := t.split(withoutComments(text)); err != nil {
		return err
	}
	if err := t.findHeader(); err != nil {
		return err
	}
	t.skipUnits()
	if len(t.rows) == 0 {
		return errors.New("the file holds no links")
	}
	prefix := ""
	if t.columns == nil {
		if t.isCAIDA() {
			prefix = "AS"
		} else {
			t.guessColumns()
		}
	}
	for _, r := range t.rows {
		if len(s.Faults) >= maxFaults {
			break
		}
		if err := t.addRow(r, prefix); err != nil {
			return err
		}
	}
	return nil
}

// withoutComments returns the lines with the comments left empty, which keeps
// the line numbers.
func withoutComments(text string) (lines []string) {
	done := 0
	for start, record := range records(text) {
		lines = append(lines, make([]string, strings.Count(text[done:start], "\n"))...)
		lines = append(lines, strings.Split(record, "\n")...)
		done = min(start+len(record)+1, len(text))
	}
	return lines
}

func cutPython(line string) (before, dict string) {
	if at := strings.IndexByte(line, '{'); at > 0 && strings.HasSuffix(line, "}") && (line[at+1] == '\'' || line[at+1] == '}') {
		return line[:at], line[at:]
	}
	return line, ""
}

func (t *edgeList) split(lines []string) error {
	dicts := map[int]attrs{}
	for i := range lines {
		var dict string
		if lines[i], dict = cutPython(lines[i]); dict != "" {
			var a attrs
			for _, m := range pythonPair.FindAllStringSubmatch(dict, -1) {
				a.add(m[1], m[2]+m[3])
			}
			dicts[i+1] = a
		}
		if t.delimiter == ' ' {
			lines[i] = strings.Join(strings.Fields(lines[i]), " ")
		}
	}
	reader := csv.NewReader(strings.NewReader(strings.Join(lines, "\n")))
	reader.Comma, reader.FieldsPerRecord, reader.TrimLeadingSpace = t.delimiter, -1, t.delimiter != '\t'
	for {
		cells, err := reader.Read()
		var bad *csv.ParseError
		if errors.Is(err, io.EOF) {
			return nil
		} else if errors.As(err, &bad) {
			return faultAt(t.at(bad.Line, bad.Column), "bad edge list: %v", bad.Err)
		} else if err != nil {
			return err
		}
		line, _ := reader.FieldPos(0)
		if cells = t.tidy(cells); len(cells) > maxColumns {
			return faultAt(t.at(line, 1), "the row is over the limit of %d cells", maxColumns)
		} else if len(cells) > 0 {
			t.rows = append(t.rows, row{line, cells, dicts[line]})
		}
	}
}

// tidy trims the cells, drops empty ones from the end, and rejoins a number
// and its unit where blanks are the delimiter.
func (t *edgeList) tidy(cells []string) []string {
	out := cells[:0]
	for _, cell := range cells {
		cell = strings.TrimSpace(cell)
		switch last := len(out) - 1; {
		case t.delimiter == ' ' && last >= 2 && unitWord.MatchString(strings.Trim(cell, "()")):
			out[last] += cell
		case t.delimiter == ' ' && last >= 1 && strings.HasPrefix(cell, "#"):
			return out
		default:
			out = append(out, cell)
		}
	}
	for len(out) > 0 && out[len(out)-1] == "" {
		out = out[:len(out)-1]
	}
	return out
}

// findHeader removes the header, if there is one, and any title above it.
func (t *edgeList) findHeader() error {
	for i, r := range t.rows[:min(len(t.rows), 10)] {
		columns := make([]string, len(r.cells))
		for c, cell := range r.cells {
			columns[c] = canonical(cell)
		}
		source, target := slices.IndexFunc(columns, sourceColumn.MatchString), slices.IndexFunc(columns, targetColumn.MatchString)
		names := source >= 0 && target >= 0
		// Links may join nodes named "node1" and "node2", so a header's
		// names must not come up again.
		if names && t.isNodeBelow(i, r.cells[source], r.cells[target]) {
			continue
		}
		if names {
			t.ends = [2]int{source, target}
		}
		if names || len(columns) > 2 && slices.ContainsFunc(columns[2:], isLinkAttribute) {
			if slices.ContainsFunc(columns[:2], isLinkAttribute) && !names {
				return faultAt(t.at(r.line, 1), "the header does not say which columns hold the nodes; name them source and target")
			}
			t.columns, t.rows = columns, t.rows[i+1:]
			return nil
		}
	}
	for len(t.rows) > 1 && t.isTitle() {
		t.warnf(t.at(t.rows[0].line, 1), "skipped %.60q as a title", strings.Join(t.rows[0].cells, string(t.delimiter)))
		t.rows = t.rows[1:]
	}
	return nil
}

// skipUnits removes a row of units below the header. It has dashes or nothing in place of the nodes.
func (t *edgeList) skipUnits() {
	if t.columns == nil || len(t.rows) == 0 {
		return
	}
	r := t.rows[0]
	named := func(column int) bool { return column < len(r.cells) && strings.Trim(r.cells[column], "-–—") != "" }
	if !named(t.ends[0]) && !named(t.ends[1]) && !slices.ContainsFunc(r.cells, isNumber) {
		t.warnf(t.at(r.line, 1), "skipped %.60q as a row of units; a unit counts only in a column's name or beside a value", strings.Join(r.cells, string(t.delimiter)))
		t.rows = t.rows[1:]
	}
}

func isLinkAttribute(key string) bool { return meanings[key].setting != "" || key == "weight" }

func (t *edgeList) isNodeBelow(i int, names ...string) bool {
	return slices.ContainsFunc(t.rows[i+1:], func(r row) bool {
		return !slices.Equal(r.cells, t.rows[i].cells) && slices.ContainsFunc(r.cells, func(cell string) bool { return slices.Contains(names, cell) })
	})
}

// isTitle reports whether the first row is unlike a link: it is a single cell,
// or words above a table of numbered nodes.
func (t *edgeList) isTitle() bool {
	const mostLines = 10
	numbered := func(r row) bool { return len(r.cells) > 1 && isNumber(r.cells[0]) && isNumber(r.cells[1]) }
	first := t.rows[0]
	if len(t.warnings) >= mostLines || numbered(first) {
		return false
	}
	return len(first.cells) < 2 || len(t.rows) > 2 && !isNumber(first.cells[0]) && !isNumber(first.cells[1]) &&
		!slices.ContainsFunc(t.rows[1:], func(r row) bool { return !numbered(r) })
}

// isCAIDA recognises provider|customer|-1 and peer|peer|0.
func (t *edgeList) isCAIDA() bool {
	cells := t.rows[0].cells
	if t.delimiter != '|' || len(cells) < 3 || !isNumber(cells[0]) || cells[2] != "-1" && cells[2] != "0" {
		return false
	}
	t.columns = make([]string, 4)
	return true
}

// guessColumns names the columns of a table without a header by their units.
func (t *edgeList) guessColumns() {
	t.columns = make([]string, 2)
	for _, r := range t.rows {
		for len(t.columns) < len(r.cells) {
			t.columns = append(t.columns, "")
		}
		for c := 2; c < len(r.cells); c++ {
			if t.columns[c] == "" {
				t.columns[c] = columnFor(strings.Replace(r.cells[c], ",", ".", 1), t.columns)
			}
		}
	}
	if t.rocketfuel && len(t.columns) > 2 && t.columns[2] == "" {
		// Its latencies and its weights look the same.
		t.columns[2] = "delayms"
		if strings.Contains(filepath.Base(t.file.File), "weight") {
			t.columns[2] = "weight"
		}
	}
	if c := slices.Index(t.columns[2:], ""); c >= 0 {
		t.ignore(t.file, fmt.Sprint("column ", c+3), "it has no unit; to use it, add a header such as source,target,delay_ms or source,target,cost")
	}
}

func columnFor(cell string, known []string) string {
	if isNumber(cell) {
		return ""
	}
	if _, err := conf.ParseDuration(cell); err == nil {
		if slices.Contains(known, "delay") {
			return "jitter"
		}
		return "delay"
	}
	if new(topo.Rate).UnmarshalText([]byte(cell)) == nil {
		return "rate"
	}
	if strings.HasSuffix(cell, "%") {
		return "loss"
	}
	return ""
}

func (t *edgeList) addRow(r row, prefix string) error {
	edge := sheetEdge{directed: true, attrs: r.attrs, pos: t.at(r.line, 1)}
	switch {
	case len(r.cells) <= max(t.ends[0], t.ends[1]) || r.cells[t.ends[0]] == "" || r.cells[t.ends[1]] == "":
		t.Faultf(edge.pos, "the edge list's row %.60q does not name two nodes", strings.Join(r.cells, string(t.delimiter)))
		return nil
	case failedFormula.MatchString(r.cells[t.ends[0]]) || failedFormula.MatchString(r.cells[t.ends[1]]):
		t.Faultf(edge.pos, "the row has a spreadsheet's error in place of a node")
		return nil
	case len(r.cells) > len(t.columns):
		t.Faultf(edge.pos, "the row has %d cells but the header has %d; put quotes around a cell that holds %q", len(r.cells), len(t.columns), t.delimiter)
		return nil
	}
	for c, cell := range r.cells {
		if t.delimiter == ' ' && c > 1 && t.columns[c] == "" && !isNumber(strings.Replace(cell, ",", ".", 1)) {
			return faultAt(edge.pos, "the file is in no known format, and as an edge list it has the stray word %.40q; if names hold spaces, separate them with commas", cell)
		}
		if key := t.columns[c]; key != "" && c != t.ends[0] && c != t.ends[1] {
			if isLinkAttribute(key) || strings.HasSuffix(key, "km") || key == "dist" {
				cell = t.decimalPoint(cell, edge.pos)
			}
			edge.attrs.add(key, cell)
		}
	}
	for side, c := range t.ends {
		edge.ids[side] = prefix + r.cells[c]
		t.mention(edge.ids[side], edge.pos)
	}
	return t.connect(edge)
}

// decimalPoint accepts a decimal comma. A semicolon as the delimiter implies
// one; where the other mark comes before three digits, it may group thousands.
// Such a cell is refused, and counts as empty so that it gives no second fault.
func (t *edgeList) decimalPoint(cell string, pos conf.Pos) string {
	if m := grouped.FindStringSubmatch(cell); m != nil && (m[1] == ",") != (t.delimiter == ';') {
		t.Faultf(pos, "in %q the %q may mark decimals or thousands; leave it out, or add a fourth decimal", cell, m[1])
		return ""
	}
	return strings.Replace(cell, ",", ".", 1)
}
