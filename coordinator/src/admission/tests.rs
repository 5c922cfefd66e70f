use qnlab_proto::{Key, v1::lab_client::LabClient};
use tokio::io::AsyncReadExt;
use tonic::{
    Code,
    service::{InterceptorLayer, Routes},
    transport::Channel,
};

use super::*;

/// A server with no services, so that a call which passes the gate is `Unimplemented`.
async fn serve(key: &Key, lobby_size: usize, seat_count: usize) -> SocketAddr {
    let listener = bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let mut server = qnlab_proto::server(key).unwrap().layer(InterceptorLayer::new(check));
    let router = server.add_routes(Routes::default());
    tokio::spawn(router.serve_with_incoming(accept(listener, lobby_size, seat_count)));
    address
}

async fn call(channel: &Channel) -> Status {
    let request = qnlab_proto::v1::StatusRequest::default();
    LabClient::new(channel.clone()).get_status(request).await.unwrap_err()
}

#[tokio::test]
async fn a_connection_beyond_the_limit_is_told_so_until_another_leaves() {
    let key = Key::generate();
    let address = serve(&key, 4, 1).await.to_string();
    let connect = async || qnlab_proto::connect(&address, &key).await.unwrap();
    let first = connect().await;
    assert_eq!(call(&first).await.code(), Code::Unimplemented);
    let refusal = call(&connect().await).await;
    assert!(refusal.message().contains("limit of 1 connections"), "{refusal}");

    drop(first);
    for _ in 0..1000 {
        if call(&connect().await).await.code() == Code::Unimplemented {
            return;
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    panic!("the seat was never freed");
}

#[tokio::test]
async fn a_full_lobby_drops_the_oldest_of_the_most_crowded_host() {
    let key = Key::generate();
    let address = serve(&key, 3, 2).await;
    let idle_from = async |last_byte: u8| {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind(([127, 0, 0, last_byte], 0).into()).unwrap();
        socket.connect(address).await.unwrap()
    };
    let (lone, mut older, newer) = (idle_from(2).await, idle_from(3).await, idle_from(3).await);
    let channel = qnlab_proto::connect(&address.to_string(), &key).await.unwrap();
    assert_eq!(call(&channel).await.code(), Code::Unimplemented);

    assert_eq!(older.read(&mut [0]).await.unwrap_or(0), 0);
    for kept in [lone, newer] {
        assert_eq!(kept.try_read(&mut [0]).unwrap_err().kind(), io::ErrorKind::WouldBlock);
    }
}
