// Package install has only tests: of pgbrief as users get it, outside the checkout.
package install
