package topo

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

var ratePrefixes = []struct {
	name     string
	exponent int
}{{"T", 12}, {"G", 9}, {"M", 6}, {"k", 3}, {"", 0}}

// String spells the rate exactly, as in "20Mbit" or "1.544Mbit".
func (r Rate) String() string {
	if r == 0 {
		return "0"
	}
	digits := strconv.FormatInt(int64(r), 10)
	for _, p := range ratePrefixes {
		if r > 0 && len(digits) > p.exponent {
			return shiftPoint(digits, -p.exponent) + p.name + "bit"
		}
	}
	return digits + "bit"
}

// MarshalText implements encoding.TextMarshaler.
func (r Rate) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText reads "20Mbit", "10 Mbps", "10Mbit/s", "1Gb/s" or "0". It
// refuses spellings that could mean bytes, such as "10MB/s" and "10M".
func (r *Rate) UnmarshalText(text []byte) error {
	number, unit, ok := splitNumber(string(text))
	if !ok {
		return fmt.Errorf("%q is not a rate; write it like 20Mbit or 1.5Gbit", text)
	}
	if unit == "" {
		if strings.Trim(number, "0.") != "" {
			return fmt.Errorf("the rate %s has no unit; write %[1]sMbit, %[1]skbit or %[1]sbit", number)
		}
		*r = 0
		return nil
	}
	exponent, ok := rateExponent(unit)
	if !ok {
		return fmt.Errorf("the rate %q is not clearly in bits per second; write it with bit, kbit, Mbit or Gbit", text)
	}
	whole, fraction, _ := strings.Cut(shiftPoint(number, exponent), ".")
	bits, err := strconv.ParseInt(whole, 10, 64)
	if err != nil {
		return fmt.Errorf("the rate %q is too large", text)
	}
	if fraction != "" {
		return fmt.Errorf("the rate %q is not a whole number of bits per second", text)
	}
	*r = Rate(bits)
	return nil
}

func rateExponent(unit string) (int, bool) {
	for _, p := range ratePrefixes {
		if len(unit) < len(p.name) || !strings.EqualFold(unit[:len(p.name)], p.name) {
			continue
		}
		rest := unit[len(p.name):]
		switch strings.ToLower(rest) {
		case "bit", "bits", "bit/s", "bits/s", "bit/sec", "bits/sec":
			return p.exponent, true
		case "bps", "b/s":
			return p.exponent, rest[0] == 'b' // a capital B is a byte
		}
	}
	return 0, false
}

// String spells the share exactly, as a percentage.
func (s Share) String() string {
	if !(s >= 0) || math.IsInf(float64(s), 0) {
		return fmt.Sprint(float64(s)*100, "%")
	}
	return shiftPoint(strconv.FormatFloat(math.Abs(float64(s)), 'f', -1, 64), 2) + "%"
}

// MarshalText implements encoding.TextMarshaler.
func (s Share) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads a percentage such as "0.1%" or a fraction from 0 to 1.
func (s *Share) UnmarshalText(text []byte) error {
	number := strings.TrimSpace(string(text))
	if digits, unit, ok := splitNumber(number); ok && unit == "%" {
		number = shiftPoint(digits, -2)
	}
	value, err := strconv.ParseFloat(number, 64)
	switch {
	case err == nil && value >= 0 && value <= 1:
		*s = Share(math.Abs(value))
		return nil
	case err == nil && value > 1 && value <= 100 && !strings.Contains(string(text), "%"):
		return fmt.Errorf("the share %s is more than 1; for a percentage write %[1]s%%", number)
	}
	return fmt.Errorf("%q is not a share; write a percentage up to 100%%, like 0.1%%, or a fraction from 0 to 1", text)
}

// splitNumber parts an unsigned decimal number from the unit after it.
func splitNumber(text string) (number, unit string, ok bool) {
	text = strings.TrimSpace(text)
	unit = strings.TrimLeft(text, "0123456789.")
	number = text[:len(text)-len(unit)]
	ok = strings.Count(number, ".") <= 1 && strings.Trim(number, ".") != "" && !strings.HasPrefix(unit, ",")
	return number, strings.TrimSpace(unit), ok
}

// shiftPoint multiplies a decimal number by a power of ten. Doing that on the
// digits keeps 0.1% and 1.544Mbit free of rounding.
func shiftPoint(number string, exponent int) string {
	whole, fraction, _ := strings.Cut(number, ".")
	pad := strings.Repeat("0", max(exponent, -exponent)+1)
	digits, point := pad+whole+fraction+pad, len(pad)+len(whole)+exponent
	whole = strings.TrimLeft(digits[:point-1], "0") + digits[point-1:point]
	if fraction = strings.TrimRight(digits[point:], "0"); fraction == "" {
		return whole
	}
	return whole + "." + fraction
}
