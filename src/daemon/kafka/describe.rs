//! Asks for a topic's id, what this user may do with a topic or a group, and who is in a group.
//!
//! The `unsafe` is not for speed: rdkafka has no calls for DescribeTopics and
//! DescribeConsumerGroups, so they go through librdkafka's C interface.

use std::ffi::{CStr, CString, c_char};
use std::ptr;

use rdkafka::bindings as native;
use rdkafka::bindings::rd_kafka_AclOperation_t as NativeOperation;
use rdkafka::bindings::rd_kafka_admin_op_t::RD_KAFKA_ADMIN_OP_ANY;
use rdkafka::bindings::rd_kafka_consumer_group_state_t::RD_KAFKA_CONSUMER_GROUP_STATE_STABLE;
use rdkafka::client::{Client, ClientContext};
use rdkafka::error::RDKafkaErrorCode as Code;

use super::connection::REQUEST_TIMEOUT;

/// The most that librdkafka takes. It aborts the process if it finds a group's coordinator after the
/// request for it has timed out. So a request outlasts its client, and only the wait for it ends.
const LONGEST_ADMIN_TIMEOUT_MS: i32 = 3_600_000;

/// What an ACL allows, under Kafka's names.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::daemon) enum Operation {
    Read,
    Write,
    Create,
    Alter,
    DescribeConfigs,
}

/// The operations that the brokers allow this user on one resource.
#[derive(Default)]
pub(in crate::daemon) struct AuthorizedOperations(Vec<NativeOperation>);

impl AuthorizedOperations {
    /// `None` if the brokers did not tell.
    pub fn allow(&self, operation: Operation) -> Option<bool> {
        let wanted = match operation {
            Operation::Read => NativeOperation::RD_KAFKA_ACL_OPERATION_READ,
            Operation::Write => NativeOperation::RD_KAFKA_ACL_OPERATION_WRITE,
            Operation::Create => NativeOperation::RD_KAFKA_ACL_OPERATION_CREATE,
            Operation::Alter => NativeOperation::RD_KAFKA_ACL_OPERATION_ALTER,
            Operation::DescribeConfigs => NativeOperation::RD_KAFKA_ACL_OPERATION_DESCRIBE_CONFIGS,
        };
        // The resource has just been described, so a list without Describe was never filled in.
        let is_filled_in = self.0.contains(&NativeOperation::RD_KAFKA_ACL_OPERATION_DESCRIBE);
        is_filled_in.then(|| self.0.contains(&wanted))
    }
}

pub(in crate::daemon) struct GroupDescription {
    pub operations: AuthorizedOperations,
    /// During a rebalance, the brokers show no assignments.
    pub is_stable: bool,
    pub members: Vec<GroupMember>,
}

pub(in crate::daemon) struct GroupMember {
    pub host: String,
    /// The topic of each partition that it is assigned.
    pub topics: Vec<String>,
}

#[derive(Default)]
pub(super) struct TopicDescription {
    /// Brokers before Kafka 2.8 give none.
    pub id: Option<[u8; 16]>,
    pub operations: AuthorizedOperations,
}

pub(super) fn describe_topic(
    client: &Client<impl ClientContext>,
    broker: i32,
    topic: &str,
) -> Result<TopicDescription, Code> {
    let topic = CString::new(topic).map_err(|_| Code::InvalidArgument)?;
    // SAFETY: the request copies the names. All that is read belongs to `answer`, which is of the
    // kind that was asked for, and outlives the reading.
    unsafe {
        let names = native::rd_kafka_TopicCollection_of_topic_names(&mut topic.as_ptr(), 1);
        let names = Owned(names, native::rd_kafka_TopicCollection_destroy);
        let answer = ask(client, Some(broker), |options, queue| {
            native::rd_kafka_DescribeTopics(client.native_ptr(), names.0, options, queue)
        })?;
        let result = native::rd_kafka_event_DescribeTopics_result(answer.0);
        let topics = list(|count| native::rd_kafka_DescribeTopics_result_topics(result, count));
        let &topic = topics.first().ok_or(Code::BadMessage)?;
        require_success(native::rd_kafka_TopicDescription_error(topic))?;
        let id = native::rd_kafka_TopicDescription_topic_id(topic).as_ref().map(|id| {
            let high = native::rd_kafka_Uuid_most_significant_bits(id) as u64;
            let low = native::rd_kafka_Uuid_least_significant_bits(id) as u64;
            u128::from(high) << 64 | u128::from(low)
        });
        Ok(TopicDescription {
            id: id.filter(|&id| id != 0).map(u128::to_be_bytes),
            operations: AuthorizedOperations(list(|count| {
                native::rd_kafka_TopicDescription_authorized_operations(topic, count)
            })),
        })
    }
}

/// The client must be dropped within [`LONGEST_ADMIN_TIMEOUT_MS`].
pub(super) fn describe_group(
    client: &Client<impl ClientContext>,
    group: &str,
) -> Result<GroupDescription, Code> {
    let group = CString::new(group).map_err(|_| Code::InvalidArgument)?;
    // SAFETY: as in `describe_topic`.
    unsafe {
        let answer = ask(client, None, |options, queue| {
            let (client, names) = (client.native_ptr(), &mut group.as_ptr());
            native::rd_kafka_DescribeConsumerGroups(client, names, 1, options, queue)
        })?;
        let result = native::rd_kafka_event_DescribeConsumerGroups_result(answer.0);
        let groups =
            list(|count| native::rd_kafka_DescribeConsumerGroups_result_groups(result, count));
        let &group = groups.first().ok_or(Code::BadMessage)?;
        require_success(native::rd_kafka_ConsumerGroupDescription_error(group))?;
        let members = (0..native::rd_kafka_ConsumerGroupDescription_member_count(group))
            .map(|index| member(native::rd_kafka_ConsumerGroupDescription_member(group, index)));
        Ok(GroupDescription {
            operations: AuthorizedOperations(list(|count| {
                native::rd_kafka_ConsumerGroupDescription_authorized_operations(group, count)
            })),
            is_stable: native::rd_kafka_ConsumerGroupDescription_state(group)
                == RD_KAFKA_CONSUMER_GROUP_STATE_STABLE,
            members: members.collect(),
        })
    }
}

/// # Safety
/// `member` belongs to a live answer.
unsafe fn member(member: *const native::rd_kafka_MemberDescription_t) -> GroupMember {
    unsafe {
        let assignment = native::rd_kafka_MemberDescription_assignment(member);
        let partitions = native::rd_kafka_MemberAssignment_partitions(assignment).as_ref();
        let topics = partitions.into_iter().flat_map(|partitions| {
            (0..partitions.cnt as usize).map(|index| text((*partitions.elems.add(index)).topic))
        });
        GroupMember {
            host: text(native::rd_kafka_MemberDescription_host(member)),
            topics: topics.collect(),
        }
    }
}

/// One of librdkafka's objects, and the function that frees it.
struct Owned<T>(*mut T, unsafe extern "C" fn(*mut T));

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: the object is ours, and is not used again.
        unsafe { self.1(self.0) }
    }
}

/// Waits for the answer to the request that `send` makes with these options and this queue.
fn ask(
    client: &Client<impl ClientContext>,
    broker: Option<i32>,
    send: impl FnOnce(*const native::rd_kafka_AdminOptions_t, *mut native::rd_kafka_queue_t),
) -> Result<Owned<native::rd_kafka_event_t>, Code> {
    let (wait, timeout) = (REQUEST_TIMEOUT.as_millis() as i32, LONGEST_ADMIN_TIMEOUT_MS);
    // SAFETY: the client outlives the options and the queue. The setters accept these values, so
    // they make no error that would have to be stored or freed.
    unsafe {
        let options = native::rd_kafka_AdminOptions_new(client.native_ptr(), RD_KAFKA_ADMIN_OP_ANY);
        let options = Owned(options, native::rd_kafka_AdminOptions_destroy);
        native::rd_kafka_AdminOptions_set_request_timeout(options.0, timeout, ptr::null_mut(), 0);
        native::rd_kafka_AdminOptions_set_include_authorized_operations(options.0, 1);
        if let Some(broker) = broker {
            native::rd_kafka_AdminOptions_set_broker(options.0, broker, ptr::null_mut(), 0);
        }
        let queue = native::rd_kafka_queue_new(client.native_ptr());
        let queue = Owned(queue, native::rd_kafka_queue_destroy);
        send(options.0, queue.0);
        let answer = native::rd_kafka_queue_poll(queue.0, wait);
        if answer.is_null() {
            return Err(Code::OperationTimedOut);
        }
        let answer = Owned(answer, native::rd_kafka_event_destroy);
        match native::rd_kafka_event_error(answer.0).into() {
            Code::NoError => Ok(answer),
            code => Err(code),
        }
    }
}

/// # Safety
/// `get` returns null, or as many live elements as it counts.
unsafe fn list<T: Copy>(get: impl FnOnce(&mut usize) -> *const T) -> Vec<T> {
    let mut count = 0;
    let start = get(&mut count);
    if start.is_null() {
        return Vec::new();
    }
    unsafe { std::slice::from_raw_parts(start, count) }.to_vec()
}

/// # Safety
/// `error` is null or live.
unsafe fn require_success(error: *const native::rd_kafka_error_t) -> Result<(), Code> {
    match unsafe { native::rd_kafka_error_code(error) }.into() {
        Code::NoError => Ok(()),
        code => Err(code),
    }
}

/// # Safety
/// `text` is null or a live C string.
unsafe fn text(text: *const c_char) -> String {
    if text.is_null() {
        return String::new();
    }
    unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use super::NativeOperation::*;
    use super::*;
    use rdkafka::ClientConfig;
    use rdkafka::mocking::MockCluster;
    use rdkafka::producer::{BaseProducer, Producer};

    #[test]
    fn a_coordinator_may_come_back_after_the_wait_for_a_group_has_ended() {
        let cluster = MockCluster::new(1).unwrap();
        cluster.broker_down(1).unwrap();
        let producer: BaseProducer = ClientConfig::new()
            .set("bootstrap.servers", cluster.bootstrap_servers())
            .set("reconnect.backoff.max.ms", "100")
            .create()
            .unwrap();
        let describe = || describe_group(producer.client(), "feed").err();
        assert_eq!(describe(), Some(Code::OperationTimedOut));
        cluster.broker_up(1).unwrap();
        // The embedded broker has a coordinator, but cannot describe its groups.
        assert_eq!(describe(), Some(Code::UnsupportedFeature));
    }

    #[test]
    fn only_a_list_that_was_filled_in_can_deny_an_operation() {
        let allow_write = |list: &[_]| AuthorizedOperations(list.to_vec()).allow(Operation::Write);
        let describe = RD_KAFKA_ACL_OPERATION_DESCRIBE;
        assert_eq!(allow_write(&[]), None);
        assert_eq!(allow_write(&[RD_KAFKA_ACL_OPERATION_READ]), None);
        assert_eq!(allow_write(&[RD_KAFKA_ACL_OPERATION_READ, describe]), Some(false));
        assert_eq!(allow_write(&[RD_KAFKA_ACL_OPERATION_WRITE, describe]), Some(true));
    }
}
