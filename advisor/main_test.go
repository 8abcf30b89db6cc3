package advisor_test

import (
	"testing"

	"pgbrief.example/pgbrief/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }
