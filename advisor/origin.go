package advisor

import (
	"context"

	"github.com/jackc/pgx/v5"

	"pgbrief.example/pgbrief/advisor/internal/whatif"
	"pgbrief.example/pgbrief/internal/connect"
	"pgbrief.example/pgbrief/sql/catalog"
)

// DescribeOrigin identifies a database. Advise takes the one that it plans on
// for the origin: if that is a copy, set Advice.Origin to the real one, so that
// Verify refuses it.
func DescribeOrigin(ctx context.Context, config *pgx.ConnConfig) (Origin, error) {
	session, err := whatif.Open(ctx, config, 0)
	if err != nil {
		return Origin{}, err
	}
	defer session.Close()
	return originOf(session.Server, config), nil
}

func originOf(server catalog.Server, config *pgx.ConnConfig) Origin {
	return Origin{
		Database: server.Database, ServerVersion: server.Version, Address: connect.Address(config),
		DatabaseOID: server.DatabaseOID, Started: server.Started,
	}
}

// is tells the origin from its copies. A physical copy has the same name and
// OID, but neither the start time nor the address, one of which the origin
// keeps. A twin that feeds replicas is taken for the origin's primary.
func (o Origin) is(other Origin, feedsReplicas bool) bool {
	return o.Database == other.Database && o.DatabaseOID == other.DatabaseOID &&
		(o.Started == other.Started || o.Address == other.Address || feedsReplicas)
}
