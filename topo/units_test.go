package topo

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestRateSpellings(t *testing.T) {
	for text, want := range map[string]Rate{
		"20Mbit": 20e6, "10 Mbps": 10e6, "10Mbit/s": 10e6, "1Gbit": 1e9, "1.544mbit": 1_544_000, "64 Kb/s": 64_000,
		"2.5GBIT": 2.5e9, "300bps": 300, ".5kbit": 500, "0": 0, "0Mbit": 0, " 1Tbit ": 1e12,
	} {
		var got Rate
		if err := got.UnmarshalText([]byte(text)); err != nil || got != want {
			t.Errorf("%q = %d, %v; want %d", text, got, err, want)
		}
	}
	for text, want := range map[string]string{
		"20": "write 20Mbit", "10MB/s": "bits per second", "10MBps": "bits per second", "10M": "bits per second", "10Mb": "bits per second",
		"1Mibit": "bits per second", "-1Mbit": "not a rate", "": "not a rate", "1,5Mbit": "not a rate", "0.5bit": "whole number", "99999999Tbit": "too large",
	} {
		if err := new(Rate).UnmarshalText([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an error with %q", text, err, want)
		}
	}
	if got := Rate(1_544_000).String(); got != "1.544Mbit" {
		t.Errorf("1544000 is spelt %q", got)
	}
}

func TestShareSpellings(t *testing.T) {
	for text, want := range map[string]Share{"0.1%": 0.001, "2 %": 0.02, "0.07%": 0.0007, "100%": 1, "0.25": 0.25, "1e-6": 1e-6, "0": 0, "1": 1} {
		var got Share
		if err := got.UnmarshalText([]byte(text)); err != nil || got != want {
			t.Errorf("%q = %v, %v; want %v", text, float64(got), err, float64(want))
		}
	}
	for text, want := range map[string]string{"5": "write 5%", "101%": "up to 100%", "-1%": "not a share", "NaN": "not a share", "": "not a share"} {
		if err := new(Share).UnmarshalText([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an error with %q", text, err, want)
		}
	}
	if got := Share(0.0007).String(); got != "0.07%" {
		t.Errorf("0.0007 is spelt %q", got)
	}
}

func TestShapeSurvivesJSON(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := Shape{Rate: Rate(rapid.Int64Range(0, math.MaxInt64).Draw(t, "rate")), Loss: Share(rapid.Float64Range(0, 1).Draw(t, "loss"))}
		data, err := json.Marshal(want)
		if err != nil {
			t.Fatal(err)
		}
		var got Shape
		if err := json.Unmarshal(data, &got); err != nil || got != want {
			t.Fatalf("%s came back as %+v, %v", data, got, err)
		}
	})
}
