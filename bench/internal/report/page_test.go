package report

import (
	"strings"
	"testing"

	"pgbrief.example/pgbrief/internal/page/pagetest"
)

func TestPageShowsChartsAndKeepsTextAsText(t *testing.T) {
	var html strings.Builder
	if err := WritePage(&html, []*Result{sample()}); err != nil {
		t.Fatal(err)
	}
	tab := pagetest.Open(t, html.String())
	tab.Expect(`[...document.images].filter(image => image.naturalWidth > 0).length`, "3")
	tab.Expect(`document.querySelector(".card tbody tr:last-child td").textContent`, hostile)
	tab.Expect(`document.body.textContent.includes("A processor, 2 cores")`, "true")
}
