//go:build race

package testenv

func init() { racing = true }
