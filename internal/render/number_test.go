package render_test

import (
	"testing"

	"pgbrief.example/pgbrief/internal/render"
)

func TestNumbers(t *testing.T) {
	for _, pair := range [][2]string{
		{render.Duration(0.00001), "0 ms"}, {render.Duration(12.34), "12.3 ms"}, {render.Duration(-90_000), "-1.5 min"},
		{render.Bytes(8192), "8.2 kB"}, {render.Bytes(34_400_000), "34 MB"}, {render.Bytes(1e9), "1 GB"},
		{render.Counted(1, "index"), "1 index"}, {render.Counted(2, "index"), "2 indexes"}, {render.Counted(2200, "call"), "2,200 calls"},
		{render.Change(0, 0), "no change"}, {render.Change(32, 10), "3.2× faster"}, {render.Change(100, 108), "8% slower"},
		{render.Change(1, 0), "over 1,000× faster"},
	} {
		if pair[0] != pair[1] {
			t.Errorf("got %q, want %q", pair[0], pair[1])
		}
	}
}
