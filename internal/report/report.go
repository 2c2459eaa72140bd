// Package report turns stored results into pages, figures and tables. It reads
// results only, so a report can be made again anywhere.
package report

import (
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"github.com/emu-netlab/emu/internal/result"
)

// Page is the name of the report's own file.
const Page = "report.html"

// Write puts the report on a result into dir, in place of an earlier one.
func Write(dir string, r *result.Result) error {
	p := newResultPage(r)
	page, err := render("report", p)
	if err != nil {
		return err
	}
	junit, err := junitXML(r)
	if err != nil {
		return err
	}
	files := map[string][]byte{Page: page, "junit.xml": junit, "metrics.csv": runsCSV(r), "points.csv": pointsCSV(r)}
	for _, f := range p.Plots {
		if f.svg != nil {
			files[filepath.Join("plots", f.name+".svg")] = f.svg
		}
	}
	for _, f := range p.Drawings {
		if f.svg != nil {
			files[filepath.Join("drawings", f.name+".svg")] = f.svg
		}
	}
	return writeFiles(dir, files)
}

// writeFiles writes them all at once, since each waits for the disk.
func writeFiles(dir string, files map[string][]byte) error {
	var writers errgroup.Group
	writers.SetLimit(16)
	for name, data := range files {
		writers.Go(func() error { return result.WriteFile(filepath.Join(dir, name), data) })
	}
	return writers.Wait()
}
