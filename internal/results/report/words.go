package report

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/emu-netlab/emu/internal/results/result"
)

// phrase is the name of a metric or a series in words: flow.call.latency_p50_ms is
// the "median latency" of "call", in "ms".
type phrase struct {
	quantity, subject, unit string
	help                    string // a role's own description, if it can serve as a title
}

var (
	// ownerFamilies are those in whose names the middle parts say whose the quantity is.
	ownerFamilies = []string{"flow", "link", "exec", "service", "pingall", "capture"}
	unitSuffixes  = map[string]string{"s": "s", "ms": "ms", "us": "µs", "mbps": "Mbit/s", "bytes": "bytes", "percent": "%"}
	statistics    = map[string]string{"p50": "median", "p99": "99th percentile of", "max": "greatest", "mean": "mean", "total": "total"}
	abbreviations = map[string]string{"rtt": "round trip", "cwnd": "congestion window"}
	// bareQuantities are those whose last part says too little.
	bareQuantities = map[string]phrase{
		"flow.mbps":    {quantity: "goodput", unit: "Mbit/s"},
		"link.mbps":    {quantity: "load", unit: "Mbit/s"},
		"exec.seconds": {quantity: "duration", unit: "s"},
	}
)

func phraseOf(name string, info result.MetricInfo) phrase {
	parts := strings.Split(name, ".")
	last := len(parts) - 1
	p, known := bareQuantities[quantityOf(name)]
	switch {
	case last >= 2 && slices.Contains(ownerFamilies, parts[0]):
		p.subject = strings.Join(parts[1:last], " ")
		parts = parts[last:]
	case last >= 1:
		const longestTitle = 80
		parts = parts[1:]
		if len(info.Help) <= longestTitle {
			p.help = info.Help
		}
	}
	if !known {
		p.quantity, p.unit = spell(strings.Split(strings.Join(parts, "_"), "_"), info.Help)
	}
	p.unit = cmp.Or(info.Unit, p.unit)
	return p
}

// spell takes the unit off the end of some words, and puts a statistic first. It writes
// a word in capitals if the help does.
func spell(words []string, help string) (quantity, unit string) {
	if last := len(words) - 1; last > 0 && unitSuffixes[words[last]] != "" {
		unit, words = unitSuffixes[words[last]], words[:last]
	}
	if last := len(words) - 1; last > 0 && statistics[words[last]] != "" {
		words = append([]string{statistics[words[last]]}, words[:last]...)
	}
	inHelp := strings.FieldsFunc(help, func(r rune) bool { return !unicode.IsLetter(r) })
	for i, word := range words {
		words[i] = cmp.Or(abbreviations[word], word)
		if len(word) > 1 && slices.Contains(inHelp, strings.ToUpper(word)) {
			words[i] = strings.ToUpper(word)
		}
	}
	return strings.Join(words, " "), unit
}

// quantityOf returns the first and the last part of a name.
func quantityOf(name string) string {
	family, _, _ := strings.Cut(name, ".")
	return family + name[max(strings.LastIndex(name, "."), 0):]
}

func (p phrase) String() string {
	if p.subject == "" {
		return p.quantity
	}
	return p.quantity + " of " + p.subject
}

func (p phrase) title() string { return capital(cmp.Or(p.help, p.String())) }

func (p phrase) axis() string { return axisLabel(p.quantity, p.unit) }

func axisLabel(words, unit string) string {
	if unit == "" || unit == words {
		return words
	}
	return words + " (" + unit + ")"
}

func capital(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	if size == 0 {
		return text
	}
	return string(unicode.ToUpper(first)) + text[size:]
}

// phrases are those of the lines of one plot.
type phrases []phrase

func phrasesOf(names []string, info map[string]result.MetricInfo) (all phrases) {
	for _, name := range names {
		all = append(all, phraseOf(name, info[name]))
	}
	return all
}

func (all phrases) distinct(part func(phrase) string) (texts []string) {
	for _, p := range all {
		if text := part(p); !slices.Contains(texts, text) {
			texts = append(texts, text)
		}
	}
	return texts
}

func (all phrases) quantities() []string {
	return all.distinct(func(p phrase) string { return p.quantity })
}

func (all phrases) title() string {
	if len(all) == 1 {
		return all[0].title()
	}
	return capital(strings.Join(all.quantities(), ", "))
}

func (all phrases) axis() string {
	if len(all.quantities()) == 1 {
		return all[0].axis()
	}
	return strings.Join(all.distinct(func(p phrase) string { return cmp.Or(p.unit, "value") }), ", ")
}

// legend says only what tells one line from the others.
func (all phrases) legend(i int) string {
	switch {
	case len(all) == 1:
		return ""
	case len(all.quantities()) == 1 && all[i].subject != "":
		return all[i].subject
	}
	return all[i].String()
}
