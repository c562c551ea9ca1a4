//! The few reads that cannot be written as a query on one table's columns.

use super::{
    Db,
    engine::sql::{Sql, among, joined, name, number, sql},
    filter::from_where,
    records::select,
    relations::is_current,
    table::{Record, Table},
    tracking::{cache::Prefetched, key::Key},
};
use crate::model::{
    Credential, Grant, Membership, Query, Result, Token, Trust, User,
    columns::{grants, memberships},
};

/// Whoever holds roles: a user, and the groups that count for it.
#[derive(Clone, Copy)]
pub struct Holder<'a> {
    pub user_id: &'a str,
    pub group_ids: &'a [String],
}

/// Where roles are held: a project or a domain, or the system for `None`.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    pub id: Option<&'a str>,
    /// The places whose inherited grants reach it.
    pub above: &'a [String],
}

impl Site<'_> {
    pub const SYSTEM: Self = Self {
        id: None,
        above: &[],
    };
}

/// A user, group or project, without the rest of its row.
pub struct Named {
    pub id: String,
    pub name: String,
    pub domain_id: Option<String>,
}

/// A token, with the rows that validating it reads next.
pub struct TokenWithUser {
    pub token: Token,
    pub user: Prefetched<User>,
    /// It is set only if the user has no memberships, which saves a statement.
    pub memberships: Option<Prefetched<Vec<Membership>>>,
}

impl Db {
    /// In one round trip. `None` also if its user has been deleted.
    pub async fn token_with_user(&mut self, id: &str) -> Result<Option<TokenWithUser>> {
        let sql = sql!(
            sql!(
                "SELECT ",
                name(Token::SCHEMA.select),
                ", ",
                name(User::SCHEMA.select)
            ),
            ", EXISTS (SELECT 1 FROM memberships WHERE memberships.user_id = users.id)",
            " FROM tokens JOIN users ON users.id = tokens.user_id WHERE tokens.id = ",
            id,
        );
        let stamp = self.history.read().stamp();
        let keys = vec![Key::of_record(Token::SCHEMA.name, id)];
        let found: Option<((Token, User), bool)> = self.rows(sql, keys).await?.pop();
        let Some(((token, user), has_memberships)) = found else {
            return Ok(None);
        };

        let own = memberships::USER_ID.is(&user.id);
        let memberships = (!has_memberships).then(|| Prefetched {
            value: Vec::new(),
            keys: Membership::SCHEMA.keys_of_query(own.conditions()),
            stamp,
        });

        let table = User::SCHEMA.name;
        let mut keys = vec![
            Key::of_record(table, &user.id),
            Key::of_volatile(table, &user.id),
        ];
        keys.extend(user.parents());
        let user = Prefetched {
            value: user,
            keys,
            stamp,
        };

        Ok(Some(TokenWithUser {
            token,
            user,
            memberships,
        }))
    }

    /// The grants that give a holder a role on a site.
    pub async fn grants_held(&mut self, holder: Holder<'_>, site: Site<'_>) -> Result<Vec<Grant>> {
        let mut actors = vec![grants::USER_ID.is(holder.user_id)];
        if !holder.group_ids.is_empty() {
            actors.push(grants::GROUP_ID.among(holder.group_ids));
        }
        let keys = |actor: &Query<Grant>| Grant::SCHEMA.keys_of_query(actor.conditions());
        let keys = actors.iter().flat_map(keys).collect();

        // A union, because an OR would defeat the indexes.
        let parts = actors
            .iter()
            .map(|actor| sql!(select(actor), " AND ", reaches(site)));
        let sql = joined(" UNION ALL ", parts);
        self.records(sql, keys).await
    }

    /// Up to `size` current memberships of these groups, in order, after the one given.
    pub async fn members_after(
        &mut self,
        group_ids: &[&str],
        after: &Membership,
        size: usize,
    ) -> Result<Vec<Membership>> {
        let sql = sql!(
            select(&Query::<Membership>::all()),
            sql!(
                " AND (group_id, user_id) > (",
                &after.group_id,
                ", ",
                &after.user_id,
                ")"
            ),
            sql!(" AND ", is_current(), " AND ", among("group_id", group_ids)),
            sql!(" ORDER BY group_id, user_id LIMIT ", number(size)),
        );
        self.rows(sql, vec![Key::ANYTHING]).await
    }

    pub async fn names<T: Record>(&mut self, ids: &[&str]) -> Result<Vec<Named>> {
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let table = T::SCHEMA.name;
        let sql = sql!(
            "SELECT id, name, domain_id FROM ",
            name(table),
            " WHERE ",
            among("id", ids)
        );

        let rows = self.rows(sql, vec![Key::of_table(table)]).await?;
        let named = |(id, (name, domain_id))| Named {
            id,
            name,
            domain_id,
        };
        Ok(rows.into_iter().map(named).collect())
    }

    /// The matching trusts without their extra attributes. Anyone can make a trust to anyone, so
    /// those attributes could add up to more memory than a request should use.
    pub async fn bare_trusts(&mut self, query: Query<Trust>) -> Result<Vec<Trust>> {
        let column = |column: &'static str| match column {
            "trusts.extra" => name("'{}'"),
            other => name(other),
        };
        let columns = joined(", ", Trust::SCHEMA.select.split(", ").map(column));

        let sql = sql!("SELECT ", columns, from_where(&query));
        let keys = Trust::SCHEMA.keys_of_query(query.conditions());
        self.records(sql, keys).await
    }

    /// Finds an EC2 credential by its current access key, which may differ from the one in its id.
    pub async fn ec2_credential(&mut self, access: &str) -> Result<Option<Credential>> {
        let digest = Credential::ec2_id(access);
        let table = Credential::SCHEMA.name;
        let keys = vec![
            Key::of_record(table, &digest),
            Key::of_lookup(table, &["access_digest"], &[&digest]),
        ];

        let all = select(&Query::<Credential>::all());
        let sql = sql!(all, " AND coalesce(access_digest, id) = ", digest);
        Ok(self.records(sql, keys).await?.pop())
    }
}

fn reaches(site: Site<'_>) -> Sql {
    let Some(id) = site.id else {
        return sql!("target_id IS NULL");
    };
    let inherited = site
        .above
        .iter()
        .map(|above| sql!(" OR inherited AND target_id = ", above));
    sql!(
        "(NOT inherited AND target_id = ",
        id,
        joined("", inherited),
        ")"
    )
}
