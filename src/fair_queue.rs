//! A bounded queue in which clients take turns, so that one with much waiting holds up no other.

use std::{
    collections::{HashMap, VecDeque},
    net::{IpAddr, Ipv6Addr},
};

const IPV6_NETWORK_MASK: Ipv6Addr = Ipv6Addr::new(0xffff, 0xffff, 0xffff, 0xffff, 0, 0, 0, 0);

/// Whoever sent a request, as far as its address tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Client(Option<IpAddr>);

impl Client {
    /// One host can use any address of its IPv6 /64, so those are one client.
    /// Work that no request asked for has no address, and is one client too.
    pub fn at(address: Option<IpAddr>) -> Self {
        let network = address.map(|address| match address.to_canonical() {
            IpAddr::V6(address) => IpAddr::V6(address & IPV6_NETWORK_MASK),
            address => address,
        });
        Self(network)
    }
}

/// How many items may wait.
#[derive(Clone, Copy)]
pub struct Limits {
    pub per_client: usize,
    pub total: usize,
}

/// Why an item got no place.
#[derive(Debug, PartialEq)]
pub enum Full {
    /// Its client has its share waiting already.
    ForClient,
    /// Every place is held by a different client, so none of them is to blame.
    ForAll,
}

/// It names an item's place, so that the place can be given up.
#[derive(Clone, Copy, Debug)]
pub struct Ticket {
    client: Client,
    number: u64,
}

#[derive(Debug)]
pub struct Admitted<T> {
    pub ticket: Ticket,
    /// Another client's item, which had to make room.
    pub displaced: Option<T>,
}

struct Waiting<T> {
    /// The number of its ticket.
    number: u64,
    item: T,
}

pub struct FairQueue<T> {
    limits: Limits,
    /// Each client's items, the oldest first. No list is empty.
    waiting: HashMap<Client, VecDeque<Waiting<T>>>,
    /// The clients of `waiting`, in the order of their next turns.
    rotation: VecDeque<Client>,
    total: usize,
    last_number: u64,
}

impl<T> FairQueue<T> {
    pub fn new(limits: Limits) -> Self {
        Self {
            limits,
            waiting: HashMap::new(),
            rotation: VecDeque::new(),
            total: 0,
            last_number: 0,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.total == 0
    }

    pub fn push(&mut self, client: Client, item: T) -> Result<Admitted<T>, Full> {
        let already_waiting = self.waiting.get(&client).map_or(0, VecDeque::len);
        if already_waiting >= self.limits.per_client {
            return Err(Full::ForClient);
        }

        let mut displaced = None;
        if self.total >= self.limits.total {
            displaced = Some(self.make_room(already_waiting)?);
        }

        if already_waiting == 0 {
            self.rotation.push_back(client);
        }
        self.total += 1;
        self.last_number += 1;

        let number = self.last_number;
        let items = self.waiting.entry(client).or_default();
        items.push_back(Waiting { number, item });

        let ticket = Ticket { client, number };
        Ok(Admitted { ticket, displaced })
    }

    /// Takes the oldest item of the client whose turn it is.
    pub fn pop(&mut self) -> Option<T> {
        let client = self.rotation.pop_front()?;
        let items = self.waiting.get_mut(&client)?;
        let item = items.pop_front()?.item;
        self.total -= 1;

        if items.is_empty() {
            self.waiting.remove(&client);
        } else {
            self.rotation.push_back(client);
        }
        Some(item)
    }

    /// Takes an item out before its turn, if it is still waiting.
    pub fn withdraw(&mut self, ticket: Ticket) -> Option<T> {
        let items = self.waiting.get_mut(&ticket.client)?;
        let position = items
            .binary_search_by_key(&ticket.number, |waiting| waiting.number)
            .ok()?;
        let item = items.remove(position)?.item;
        self.total -= 1;

        if items.is_empty() {
            self.waiting.remove(&ticket.client);
            self.rotation.retain(|client| *client != ticket.client);
        }
        Some(item)
    }

    /// Takes out the newest item of the client with the most, unless that would leave it with
    /// fewer than the client that asks.
    fn make_room(&mut self, already_waiting: usize) -> Result<T, Full> {
        let longest = self.waiting.values_mut().max_by_key(|items| items.len());
        let newest = longest
            .filter(|items| items.len() > already_waiting + 1)
            .and_then(VecDeque::pop_back);

        match newest {
            Some(Waiting { item, .. }) => {
                self.total -= 1;
                Ok(item)
            }
            None if already_waiting == 0 => Err(Full::ForAll),
            None => Err(Full::ForClient),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn client(address: &str) -> Client {
        Client::at(Some(address.parse().unwrap()))
    }

    fn host(number: u8) -> Client {
        client(&format!("192.0.2.{number}"))
    }

    /// An item's first digit is its host: 21 and 22 come from host 2.
    fn queue_of(per_client: usize, total: usize, items: &[u8]) -> FairQueue<u8> {
        let mut queue = FairQueue::new(Limits { per_client, total });
        for &item in items {
            queue.push(host(item / 10), item).unwrap();
        }
        queue
    }

    fn drain(mut queue: FairQueue<u8>) -> Vec<u8> {
        std::iter::from_fn(|| queue.pop()).collect()
    }

    #[test]
    fn clients_take_turns() {
        let queue = queue_of(9, 9, &[11, 12, 13, 14, 21, 22, 31]);

        assert_eq!(drain(queue), [11, 21, 31, 12, 22, 13, 14]);
    }

    #[test]
    fn a_client_at_its_limit_is_refused_alone() {
        let mut queue = queue_of(2, 9, &[11, 12]);

        assert_eq!(queue.push(host(1), 13).unwrap_err(), Full::ForClient);
        queue.push(host(2), 21).unwrap();
        assert_eq!(drain(queue), [11, 21, 12]);
    }

    #[test]
    fn in_a_full_queue_the_client_with_the_most_makes_room() {
        let mut queue = queue_of(3, 5, &[11, 12, 13, 21, 22]);

        assert_eq!(queue.push(host(2), 23).unwrap_err(), Full::ForClient);
        assert_eq!(queue.push(host(3), 31).unwrap().displaced, Some(13));
        assert_eq!(drain(queue), [11, 21, 31, 12, 22]);
    }

    #[test]
    fn a_clients_only_item_is_never_displaced() {
        let mut queue = queue_of(2, 2, &[11, 21]);

        assert_eq!(queue.push(host(3), 31).unwrap_err(), Full::ForAll);
        assert_eq!(drain(queue), [11, 21]);
    }

    #[test]
    fn a_withdrawn_item_frees_its_place_and_its_turn() {
        let mut queue = queue_of(1, 2, &[]);
        let ticket = queue.push(host(1), 11).unwrap().ticket;
        queue.push(host(2), 21).unwrap();

        assert_eq!(queue.withdraw(ticket), Some(11));
        queue.push(host(1), 12).unwrap();
        assert_eq!(queue.withdraw(ticket), None);
        assert_eq!(drain(queue), [21, 12]);
    }

    #[test]
    fn an_ipv6_network_is_one_client() {
        assert_eq!(client("2001:db8::1"), client("2001:db8::ffff:0:0:2"));
        assert_ne!(client("2001:db8::1"), client("2001:db8:0:1::1"));
        assert_eq!(client("::ffff:192.0.2.1"), host(1));
        assert_ne!(client("::ffff:192.0.2.1"), client("::ffff:192.0.2.2"));
    }
}
